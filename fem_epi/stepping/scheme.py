"""What a method has to provide so that a TS can run it."""

from abc import ABC, abstractmethod
from typing import Any

from fem_epi.arrays import Floats
from fem_epi.backend import PETSc
from fem_epi.model.system import System


class Scheme(ABC):
    """A way to take one step."""

    def __init__(self, system: System) -> None:
        self.system = system
        #: What the scheme carries from one step to the next, and so into a checkpoint.
        self.memory: dict[str, float] = {}

    @abstractmethod
    def configure(self, ts: Any) -> None:
        """Make the TS take steps of this kind."""


class BuiltIn(Scheme):
    """A scheme that PETSc has, named by its options."""

    def __init__(self, system: System, **options: str | int) -> None:
        super().__init__(system)
        self._options = options

    def configure(self, ts: Any) -> None:
        # A private prefix, cleared again, keeps runs in one process independent.
        database = PETSc.Options("fem_epi_")
        for name, value in self._options.items():
            database[name] = value
        ts.setOptionsPrefix(database.prefix)
        ts.setFromOptions()
        ts.setOptionsPrefix(None)
        for name in self._options:
            del database[name]


class InPython(Scheme):
    """A scheme that PETSc lacks, run as the context of a TSPYTHON."""

    def configure(self, ts: Any) -> None:
        ts.setType(PETSc.TS.Type.PYTHON)
        ts.setPythonContext(self)

    def step(self, ts: Any) -> None:
        """TSStep's callback."""
        t, size = ts.getTime(), ts.getTimeStep()
        state = ts.getSolution().array.reshape(self.system.layout.rows, -1)
        state[:] = self.advance(t, size, state, ts.getStepNumber())
        ts.setTime(t + size)

    @abstractmethod
    def advance(self, t: float, step: float, state: Floats, number: int) -> Floats:
        """The state after step `number`, which starts at t."""
