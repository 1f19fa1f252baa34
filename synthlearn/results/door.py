"""A public object that holds an internal one."""

from typing import Any, Generic, TypeVar

Held = TypeVar("Held")


class Door(Generic[Held]):
    """The package's other rooms read `__wrapped__`, which is no promise to users."""

    def __init__(self, held: Held) -> None:
        self.__wrapped__ = held


def around(kind: type[Door], held: object) -> Any:
    """For a class whose own constructor takes the user's arguments."""
    door = kind.__new__(kind)
    door.__wrapped__ = held
    return door


class Summarised:
    """A notebook shows it as its summary."""

    summary: Any

    def _repr_html_(self) -> str:
        return self.summary().as_html()
