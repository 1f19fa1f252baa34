"""A public object that holds an internal one."""

from typing import Generic, TypeVar

Held = TypeVar("Held")


class Door(Generic[Held]):
    """The package's other rooms read `__wrapped__`, which is no promise to users."""

    def __init__(self, held: Held) -> None:
        self.__wrapped__ = held


Kind = TypeVar("Kind", bound=Door)


def around(kind: type[Kind], held: object) -> Kind:
    """For a class whose own constructor takes the user's arguments."""
    door = kind.__new__(kind)
    door.__wrapped__ = held
    return door
