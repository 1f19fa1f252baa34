"""Every number of the panel method that was chosen and not derived.

Its learners' own settings are with them, in `learners/blend.py` and `learners/families.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from synthlearn.learners.solvers.views import CARRY


@dataclass(frozen=True)
class Workload:
    placebos_now: int  # the most placebo controls at the real date
    placebos_earlier: int  # and at each earlier one
    dates: int  # the most earlier dates


class Cycle(NamedTuple):
    length: int  # in periods
    grain: int = 1  # its pattern is smoothed over this many

    @property
    def step(self) -> int:
        """The lag of the changes that judge it: about a twelfth, as a month is of a year."""
        return self.grain * max(1, self.length // self.grain // 12)


@dataclass(frozen=True)
class Tuning:
    """The defaults are those of method="panel", whose estimates move only to correct a fault."""

    # Covariates' slopes are fitted to x[t] - carry * x[t-1], so that trends do not decide them.
    carry: float = CARRY
    # Units get slopes of their own only if these differ by this many standard errors more than
    # chance would have it, over all units or in one. Otherwise the common slope is the sharper.
    slopes_differ: float = 3.5

    # Trials cost little where they share one factor, and a whole fit each where they do not.
    shared_work: Workload = Workload(100, 40, 6)
    own_fits: Workload = Workload(50, 12, 3)
    # With fewer controls than this, more dates must make up the trials.
    few_controls: int = 10
    dates_with_few: int = 12
    # A trial trains on at least one such part of the history, so that it resembles the real fit.
    # No step back, to an origin or for a change, is longer than one part.
    history_parts: int = 3

    # Between the last gap, which suits a trend, and the mean, which suits noise, are three
    # memories: two with these half-lives, and one whose half-life is this share of the history.
    half_lives: tuple[float, float] = (1.5, 5)
    long_half_life: float = 0.5
    # A unit's noise can change, so a past change fades: its half-life is this share of the history,
    # and at least enough periods for no single one to decide.
    fading: float = 0.25
    shortest_fading: float = 4
    # The blend that measures noise. It is the most penalised, so it cannot fit the noise away.
    yardstick: str = "changes_heavy"

    # A trial's noise is floored by this share of the median's, lest one quiet unit decide.
    noise_floor: float = 0.3
    # Fewer trials than this cannot tell a wild date from a wild unit.
    fewest_to_judge: int = 5
    # The real date's shocks are the ones that matter, so a trial there counts this many times.
    real_date: float = 5
    # What a large group's members share does not average out, so controls like it weigh more: one
    # at the median distance counts 1 / (1 + this).
    likeness: float = 10

    # The anchor without evidence, from the shortest memory to the longest. Gaps persist, so it
    # leans on the recent ones. It is worth this many trials, and decides where there are fewer.
    prior: tuple[float, ...] = (0.3, 0.3, 0.2, 0.1, 0.1)
    prior_trials: float = 12
    # Weights fall with this power of the loss: near equals share, and a poor learner gets nothing.
    power: float = 4

    # Past changes cannot show that the controls have left their range. The learners' disagreement
    # can, but understates the error since they are alike, so its square counts this many times.
    disagreement: float = 16
    # A quiet past is partly luck, so each squared scale gains this share of the median control's.
    typical_share: float = 0.25

    # Earlier dates lack the real one's shocks, so they count as at most this many trials there.
    earlier_trials: float = 12
    # The trials' worth of fit that the anchors and weights take out of their own errors.
    optimism: float = 2.5
    # Added to a count of trials before dividing by it, so that one trial gives a usable interval.
    spare_trials: float = 2
    # Standardised errors on real panels have tails like Student's t on this many degrees of
    # freedom. The mean of that |t| turns a mean absolute error into its scale.
    tails: float = 5
    mean_size: float = 0.949

    # In a history this short, a group that is quieter than controls of its members' size owes all
    # of that to luck. In a longer one, luck's share of the variance falls in proportion.
    lucky_periods: float = 30
    # A group's past holds few windows that do not overlap, and a quiet draw of them costs more
    # coverage than a wild one gives back. So their error counts this many times.
    past_margin: float = 1.2
    # They decide more in a larger group, where less of the error is the members' own: half, at this
    # size. More origins than `past_windows` would overlap too much to add anything.
    half_shared: float = 5
    past_windows: int = 60

    # In a sum over cohorts a trial counts by its squared scale, so that the luck in those scales
    # cancels. It counts as at most this many times the median scale, lest a few large units decide.
    largest_scale: float = 2
    # The correlation that cohorts' past shows is noisy. It replaces what sharing controls implies
    # only if it adds this many of its standard errors to the variance: a one-sided test at 5%.
    surely_correlated: float = 1.65

    # The rest are steps that only method="auto" takes: AUTO turns them on, and says why.
    keeps_findings: bool = False
    second_yardstick: str | None = None
    like_size: float = 0
    bound: float | None = None
    typical_by_size: bool = False
    beyond_range: float = 0
    largest_error: float | None = None
    record_prior: float | None = None
    tails_differ: float = 0
    cycles: tuple[Cycle, ...] = ()
    common_factors: bool = False

    # A factor takes at least this many controls and periods, or it would fit a group's own shocks.
    series_per_factor: int = 5
    # The bound stands aside if the controls' shocks sum to this many standard errors. That takes
    # more than nine controls with shocks of one sign, so no few outages can do it.
    surely_skewed: float = 3
    # A cycle is followed if changes repeat after it with this correlation, and this many standard
    # errors. Several lengths are tried on three series, so chance needs a high bar.
    faintest_cycle: float = 0.1
    surely_cyclic: float = 4
    # Patterns change slowly, so a cycle this many cycles away counts half.
    cycle_half_life: float = 4
    # The standard deviation, over units, of how much of its pattern a unit repeats.
    cycles_differ: float = 0.3


PANEL = Tuning()

AUTO = Tuning(
    keeps_findings=True,
    # A unit's noise is what the better of these leaves of it.
    yardstick="differences_heavy",
    second_yardstick="proportions_heavy",
    # What suits a large unit can be absurd for a tiny one, so a trial counts 1 / (1 + this times
    # the squared log of its size over the treated unit's): a quarter, at twice or half the size.
    like_size=6,
    # A control's move may be this many of its standard deviations. At 3 the bound also takes out
    # slow moves that a few controls share with the treated units.
    bound=4,
    # The median control's variance is nothing to a huge unit. It would swamp a small one, whose
    # trials would then make every error look small. So each gets what is usual at its size.
    typical_by_size=True,
    # No trial speaks for a unit that is larger than every control. Its scale grows by this share
    # of the log of how much larger, up to a log of 1. At 0 a unit five times the median was
    # rejected in 6% to 7% of simulated tests; the interval score on real panels is flat to 0.3.
    beyond_range=0.2,
    # A unit that launches errs by thousands of its scale, which says nothing of the others. So a
    # trial counts as at most this many median ones, which a t on 5 passes once in 3,000.
    largest_error=12,
    # A unit that erred more than its scale foretold will again. Its own trials are few, so they
    # are shrunk as if by this many more that went as foretold.
    record_prior=5,
    # The prior's standard deviation for 1 / tails, which leaves room for normal ones and a t on 3.
    tails_differ=0.1,
    # Quarters, five to seven working days, months, four-week periods, hours, weeks, the hours of a
    # week, and the days of a year. The last is of whole weeks, so that weekdays line up.
    cycles=(*map(Cycle, (4, 5, 6, 7, 12, 13, 24, 52, 168)), Cycle(364, grain=7)),
    # Sales are noisier than rates, so the anchor leans less on the last period.
    prior=(0.15, 0.35, 0.25, 0.15, 0.1),
    # Fewer trials count, as they count by size, so the losses are noisier and decide less.
    power=3,
    # Earlier dates train on less, which overstates the error.
    earlier_trials=8,
    # Adopters that load on the controls' factors had intervals twice as wide as their errors.
    common_factors=True,
    # Those factors also take a little of any slow shock, by chance, which this gives back.
    past_margin=1.35,
)
