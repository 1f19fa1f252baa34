"""The two promises: a program written for a release still runs, and what it stored opens."""

import pickle
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from corrections import CORRECTIONS, RELEASES, corrected, since
from guard import HERE, LATEST, PAIRS, ROOT, STATES, call, differences, pinned, record, unpack

from synthlearn import SynthError, __version__

pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    try:
        return {release: unpack(release, tmp_path_factory.mktemp(release)) for release in RELEASES}
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and the releases {', '.join(RELEASES)} in its history")


@pytest.fixture(scope="module")
def released(trees):
    """What a release gives for a program. The record stays in its tree, under that name."""
    return cache(lambda program, release: record(program, trees[release], trees[release] / program))


@pytest.fixture(scope="module")
def right(released):
    return lambda program: released(program, LATEST)["run"] | pinned(program)


@pytest.mark.parametrize("release", RELEASES)
def test_the_programs_use_the_whole_reference(trees, release):
    reference = (trees[release] / "docs" / "api.md").read_text(encoding="utf-8")
    names = re.findall(
        r"^(?:### (?:studies\.|datasets\.|learners\.)?(\w+)$|\*\*`(\w+))", reference, re.M
    )
    files = ["recording.py", *(f"program_{r}.py" for r in RELEASES[: RELEASES.index(release) + 1])]
    used = set(re.findall(r"\w+", "".join((HERE / f).read_text(encoding="utf-8") for f in files)))
    returned = {"HypothesisTest", "OnlineResults", "PlaceboResults", "StaggeredResults", "Summary"}
    returned |= {"GroupTable", "PretrendResults", "RobustnessTable", "SensitivityResults"}
    assert names
    assert {"".join(name) for name in names} - used <= returned


@pytest.mark.parametrize("program", RELEASES)
def test_a_program_gets_the_right_numbers(program, right, tmp_path):
    assert differences(right(program), record(program, ROOT, tmp_path / "record")["run"]) == []


@pytest.mark.parametrize("release", RELEASES)
def test_the_right_numbers_are_a_releases_own_but_for_its_corrections(release, released, right):
    changed = [
        name
        for program, each in PAIRS
        if each == release
        for name in differences(released(program, release)["run"], right(program))
    ]
    assert [name for name in changed if not corrected(name, since(release))] == []
    own = [correction for correction in CORRECTIONS if correction.wrong_in == release]
    assert [c.reason for c in own if not any(corrected(name, [c]) for name in changed)] == []


@pytest.mark.parametrize("member", ["summary.as_csv", "effect_table", "cumulative"])
def test_a_year_or_a_total_does_not_hide_a_wrong_att_of_synth(right, member):
    name, records = f"synth: {member}", right("da4b90b")
    numbers = np.array(records[name]["numbers"])
    att = np.ravel(records["synth: params"]["numbers"])[0]
    numbers.flat[np.abs(numbers - att).argmin()] *= 1.2
    wrong = records[name] | {"numbers": numbers.tolist()}
    assert differences({name: records[name]}, {name: wrong}) == [name]


def test_every_table_has_numbers_to_compare(right):
    tables = {k: v for program in RELEASES for k, v in right(program).items() if ".as_" in k}
    assert tables
    assert [name for name, table in tables.items() if len(table["numbers"]) < 5] == []


@pytest.mark.parametrize(("program", "release"), PAIRS)
def test_pickles_print_plot_and_retest(program, release, trees, released, right, tmp_path):
    own = released(program, release)["run"]
    opened = record(program, ROOT, tmp_path / "record", trees[release] / program)
    kept = [correction for correction in since(release) if correction.pickles_keep]
    for state in STATES:
        found, expected = opened[state], right(program) | pinned(program, release, state)
        changed = differences({name: expected[name] for name in found}, found)
        assert [name for name in changed if not corrected(name, kept)] == []
        assert differences({name: own[name] for name in changed}, found) == []


@pytest.mark.parametrize("state", STATES)
def test_the_first_releases_pickles_gain_the_newer_members(released, state, tmp_path):
    results = pickle.loads(released(RELEASES[0], RELEASES[0])["pickles"][state])
    for name in ("group", "terms", "conformal", "staggered"):
        res = results[name]
        assert res.cumulative(0.2).iat[-1, 0] == pytest.approx(res.effect_table(0.2).iat[1, 0])
        assert np.sign(res.total_effect(0.2)["estimate"]) == np.sign(res.att)
        assert res.balance().notna().all(axis=None)
        res.report(tmp_path / "report.html", 0.2)


@pytest.mark.parametrize("release", RELEASES[:2])
@pytest.mark.parametrize("state", STATES)
def test_staggered_pickles_gain_the_members_of_one_date(released, release, state):
    res = pickle.loads(released(release, release)["pickles"][state])["staggered"]
    paths = res.to_frame()
    assert np.allclose(res.counterfactual + res.effects, paths["observed"], equal_nan=True)
    gaps = paths.query("window == 'evaluate'")["effect"]
    bias = [res.units[unit].bias for unit in gaps.index.get_level_values("unit")]
    assert (gaps - bias).mean() == pytest.approx(res.att)
    left_out = res.leave_one_out()
    assert np.allclose(left_out["att"] - left_out["change"], res.att)
    assert res.backdate(1986).to_frame().loc["California"].index.max() == 1988


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
def test_old_pickles_update_and_are_pickled_again(released, release):
    results = pickle.loads(released(release, release)["pickles"]["used"])
    wanted = {"default", "placebo", "blocks", "staggered", "group", "auto member", "auto backdated"}
    for name in wanted & results.keys():
        res = results[name]
        assert res.update().att == pytest.approx(res.att)
        assert pickle.loads(pickle.dumps(res)).summary().as_csv() == res.summary().as_csv()
        with pytest.raises(SynthError, match="call synth_test again"):
            res.update(treat_time=1985)


def test_the_version_is_not_the_latest_releases(trees):
    assert __version__ not in (trees[LATEST] / "synthlearn/version.py").read_text(encoding="utf-8")
    for name in ("CITATION.cff", "r_bridge/DESCRIPTION", "docs/upgrading.md"):
        assert __version__ in (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.r
@pytest.mark.parametrize("release", RELEASES)
def test_r_fits_print_plot_and_retest(release, trees, tmp_path):
    if subprocess.run(["Rscript", "-e", "find.package(c('reticulate', 'generics'))"]).returncode:
        pytest.skip("needs the R packages reticulate and generics")
    old = trees[release]
    libraries = {old: tmp_path / "old", ROOT: tmp_path / "new"}
    for tree, library in libraries.items():
        library.mkdir()
        call("R", "CMD", "INSTALL", "-l", library, tree / "r_bridge", tree=tree)
    # The last is a user who upgraded the Python package, and not the R package.
    for mode, python, r in [("save", old, old), ("open", ROOT, ROOT), ("open", ROOT, old)]:
        settings = {"R_LIBS": str(libraries[r]), "RETICULATE_PYTHON": sys.executable}
        program = HERE / f"program_{release}.R"
        call("Rscript", program, mode, tmp_path / "fits.rds", tree=python, **settings)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.filterwarnings("ignore::synthlearn.SynthWarning")
def test_old_pickles_answer_by_cohort_and_over_time(released, release):
    results = pickle.loads(released(release, release)["pickles"]["fresh"])
    for name in {"default", "staggered", "group", "auto", "auto staggered"} & results.keys():
        res = results[name]
        assert res.aggregate(alpha=0.2).iloc[0, 2:4].tolist() == res.conf_int(0.2).iloc[0].tolist()
        for table in (
            res.aggregate("cohort", "event", alpha=0.2),
            res.event_study(0.2, joint=True),
        ):
            assert (table["lower"] < table["upper"]).all()
            assert np.isfinite(table.vcov).all(axis=None)
