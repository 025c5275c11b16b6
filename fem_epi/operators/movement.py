"""People who move, by diffusion or by migration."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from fem_epi.arrays import Coefficient, Floats
from fem_epi.operators.contact import Parts
from fem_epi.operators.laplacian import Laplacian
from fem_epi.space.fields import Field, Fields


class Mover(Protocol):
    """A linear operator L that moves people, and has no negative entry off its diagonal."""

    #: The rate per head at which people leave each node.
    loss: Floats
    #: The part of that which arrives nowhere, if there is any. It is negative where people are created.
    leak: Floats | None

    def add(self, densities: Sequence[Floats], factor: float, outs: Sequence[Floats], replace: bool = False) -> None:
        """out += factor·Lu, for each density; or, to `replace` what is there, out = factor·Lu."""


class Movement(ABC):
    """One way of moving, shared by some compartments."""

    compartments: tuple[int, ...]
    #: What decides how the operator changes with time.
    strength: Field

    @abstractmethod
    def at(self, strength: Coefficient) -> tuple[float, Mover]:
        """The operator for a value of `strength`, as a factor and a mover."""

    @abstractmethod
    def parts(self, t: float) -> Parts:
        """The operator at time t, for building a matrix."""

    @property
    def leaks(self) -> bool:
        """Whether it changes the number of people."""
        return self.at(self.strength.at(0.0))[1].leak is not None

    def peak_loss(self, effective: bool = False) -> Floats:
        """The greatest rate per head at which people leave each node, or its `effective` part for stability."""
        factor, mover = self.at(self.strength.peak())
        return factor * (mover.effective_loss() if effective and isinstance(mover, Laplacian) else mover.loss)


class Diffusion(Movement):
    """∇·(d∇u). A diffusivity that is the same everywhere only scales a shared Laplacian."""

    def __init__(self, compartments: tuple[int, ...], diffusivity: Field, laplacian: Laplacian) -> None:
        self.compartments, self.strength, self.laplacian = compartments, diffusivity, laplacian
        self._assembled = diffusivity.at(0.0)

    def at(self, strength: Coefficient) -> tuple[float, Laplacian]:
        if self.strength.uniform:
            return float(strength), self.laplacian
        if strength is not self._assembled:
            self.laplacian.update(strength)
            self._assembled = strength
        return 1.0, self.laplacian

    def parts(self, t: float) -> Parts:
        return [self.at(self.strength(t))]


def make_diffusions(fields: Fields, diffusion: object, names: tuple[str, ...]) -> list[Diffusion]:
    """One `Diffusion` for each distinct diffusivity that is not zero."""
    table = diffusion if isinstance(diffusion, dict) else dict.fromkeys(names, diffusion)
    values = [value for index, value in enumerate(table.values()) if value not in list(table.values())[:index]]
    diffusions, shared = [], None
    for value in values:
        group = [name for name in table if table[name] == value]
        field = fields.field(f"movement.diffusion.{group[0]}" if table is diffusion else "movement.diffusion", value)
        if field.vanishes():
            continue
        if field.uniform:
            shared = laplacian = shared or Laplacian(fields.space)
        else:
            laplacian = Laplacian(fields.space, field.at(0.0))
        diffusions.append(Diffusion(tuple(map(names.index, group)), field, laplacian))
    return diffusions
