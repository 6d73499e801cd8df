"""What follows from the kinds and steps of an array's axes."""

import abc

from tvdd.io.axes import Axis, numbers_of


class Geometry(abc.ABC):
    """The part of a `Picture` that needs only its shape and its axes. Axis numbers are never negative."""

    axes: tuple[Axis, ...]

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    def axes_named(self) -> bool:
        """Whether the file or the caller said what the axes mean. False for a plain array."""
        return not numbers_of(self.axes, "unknown")

    @property
    def channel_axis(self) -> int | None:
        return next(iter(numbers_of(self.axes, "channel")), None)

    @property
    def coil_axis(self) -> int | None:
        return next(iter(numbers_of(self.axes, "coil")), None)

    @property
    def slice_axes(self) -> tuple[int, ...]:
        """The independent axes, along which nothing may be smoothed."""
        return numbers_of(self.axes, "independent")

    @property
    def slice_axis(self) -> int | None:
        return next(iter(self.slice_axes), None)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """Every axis but those of channels and coils. Those of time and of slices are among them."""
        return numbers_of(self.axes, "space", "time", "independent", "unknown")

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.spatial_axes)

    @property
    def plane_axes(self) -> tuple[int, ...]:
        """The two axes of a slice: those that the file names, or else the last two in space."""
        named = tuple(n for n, axis in enumerate(self.axes) if axis.name in ("x", "y", "row", "column"))
        if len(named) == 2:
            return named
        space = numbers_of(self.axes, "space", "unknown")
        return (space[:2] if named and named[0] == space[0] else space[-2:]) or self.spatial_axes[-1:]

    @property
    def stack_axes(self) -> tuple[int, ...]:
        """The axes that count the 2-D slices of a stack: those to loop over when restoring slice by slice."""
        return tuple(axis for axis in self.spatial_axes if axis not in self.plane_axes)

    @property
    def stack_last(self) -> bool:
        """Whether the slices of a stack are counted by its last axes, as in NIfTI and MATLAB."""
        return bool(self.stack_axes) and self.plane_axes == self.spatial_axes[:2]

    @property
    def length_unit(self) -> str | None:
        """The unit of `spacing`: that of x, or of the first axis in space that has one."""
        lengths = sorted((axis for axis in self.axes if axis.kind != "time"), key=lambda axis: axis.name != "x")
        return next((axis.unit for axis in lengths if axis.unit), None)

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The step along each of `spatial_axes`. One with no length, such as time, counts as the finest that has."""
        axes = [self.axes[number] for number in self.spatial_axes]
        steps = [None if axis.kind == "time" else axis.step_in(self.length_unit) for axis in axes]
        finest = min(filter(None, steps), default=None)
        return None if finest is None else tuple(step or finest for step in steps)
