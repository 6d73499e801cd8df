"""Sorting an ISMRMRD file's readouts by what they are for, and refusing the kinds of scan that are not handled."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tvdd.arrays import Array
from tvdd.errors import InputError
from tvdd.io.axes import Axis

# The counters of images that are restored independently. Averages and segments belong to one image.
FRAME_COUNTERS = ("repetition", "set", "phase", "contrast", "slice")
# These keys are the names of the format's flags.
SKIPPED = {
    "IS_NAVIGATION_DATA": "navigator",
    "IS_PHASECORR_DATA": "phase-correction",
    "IS_HPFEEDBACK_DATA": "feedback",
    "IS_RTFEEDBACK_DATA": "feedback",
    "IS_DUMMYSCAN_DATA": "dummy",
    "IS_SURFACECOILCORRECTIONSCAN_DATA": "surface-coil correction",
    "IS_PHASE_STABILIZATION_REFERENCE": "phase-stabilisation",
    "IS_PHASE_STABILIZATION": "phase-stabilisation",
}
REFUSED = {"IS_REVERSE": "reversed readouts (EPI or bipolar echoes)"}
REFUSED |= {f"COMPRESSION{number}": "compressed readouts" for number in range(1, 5)}


@dataclass(frozen=True)
class Readouts:
    """`encoding` is the header's. `imaging` has the calibration lines too, unless those are a `separate` scan."""

    encoding: Any
    imaging: list[Any]
    separate: list[Any]
    noise: list[Any]
    skipped: Counter[str]

    @classmethod
    def of(cls, header: Any, everything: Sequence[Any]) -> "Readouts":
        noise, signal, skipped = [], [], Counter[str]()
        for readout in everything:
            if flagged(readout, "IS_NOISE_MEASUREMENT"):
                noise.append(readout)
            elif kind := next((name for flag, name in SKIPPED.items() if flagged(readout, flag)), None):
                skipped[kind] += 1
            else:
                signal.append(readout)
        imaging = [readout for readout in signal if not _only_calibrates(readout)]
        if not imaging:
            raise InputError("it holds only noise, calibration or other auxiliary readouts: name the scan itself")
        encoding = header.encoding[imaging[0].encoding_space_ref]
        _refuse_unhandled(encoding, signal)
        mode = encoding.parallelImaging and encoding.parallelImaging.calibrationMode
        if mode and mode.value in ("separate", "external"):  # It may have another contrast, so it is no data.
            return cls(encoding, imaging, list(filter(_only_calibrates, signal)), noise, skipped)
        return cls(encoding, signal, [], noise, skipped)

    @property
    def coils(self) -> int:
        return self.imaging[0].active_channels

    @functools.cached_property
    def frames(self) -> dict[str, list[int]]:
        """The values of each counter that tells images apart."""
        values = {name: sorted({getattr(readout.idx, name) for readout in self.imaging}) for name in FRAME_COUNTERS}
        return {name: found for name, found in values.items() if len(found) > 1}

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.frames.values()))

    def frame_of(self, readout: Any) -> tuple[int, ...]:
        return tuple(values.index(getattr(readout.idx, name)) for name, values in self.frames.items())

    def line_of(self, readout: Any, step: int) -> int:
        """How far from the centre a readout is, along the first or second phase encoding."""
        limits = getattr(self.encoding.encodingLimits, f"kspace_encoding_step_{step}", None)
        size = getattr(self.encoding.encodedSpace.matrixSize, "xyz"[step])
        # Writers that do not know the centre leave it at 0.
        return getattr(readout.idx, f"kspace_encode_step_{step}") - ((limits and limits.center) or size // 2)

    @property
    def notes(self) -> list[str]:
        frames = " × ".join(f"{len(values)} {name}s" for name, values in self.frames.items())
        skipped = ", ".join(f"{count} {kind}" for kind, count in self.skipped.items())
        notes = {f"took its {frames} as independent": frames, f"left out {skipped} readouts": skipped}
        return [note for note, applies in notes.items() if applies]


def flagged(readout: Any, name: str) -> bool:
    import ismrmrd

    return readout.is_flag_set(getattr(ismrmrd, f"ACQ_{name}"))


def kept(readout: Any) -> slice:
    """The samples that the scanner does not say to discard."""
    return slice(readout.discard_pre, readout.number_of_samples - readout.discard_post)


def samples_of(readout: Any) -> Array:
    return readout.data[:, kept(readout)]


def axes_of(space: Any, letters: str) -> tuple[Axis, ...]:
    """The axes of the header's encoded or reconstructed space, with their pixel size."""
    steps = [getattr(space.fieldOfView_mm, letter) / max(getattr(space.matrixSize, letter), 1) for letter in letters]
    return tuple(Axis("space", letter).stepped(step, "mm") for letter, step in zip(letters, steps, strict=True))


def _only_calibrates(readout: Any) -> bool:
    return flagged(readout, "IS_PARALLEL_CALIBRATION") and not flagged(readout, "IS_PARALLEL_CALIBRATION_AND_IMAGING")


def _refuse_unhandled(encoding: Any, signal: list[Any]) -> None:
    multiband = getattr(encoding.parallelImaging, "multiband", None)
    found = {
        "an EPI trajectory": encoding.trajectory.value == "epi",
        "simultaneous slices (multiband)": multiband is not None and multiband.multiband_factor > 1,
        "several encoding spaces": len({readout.encoding_space_ref for readout in signal}) > 1,
        "readouts with different numbers of coils": len({readout.active_channels for readout in signal}) > 1,
    }
    for flag, name in REFUSED.items():
        found[name] = found.get(name) or any(flagged(readout, flag) for readout in signal)
    if kinds := [name for name, is_there in found.items() if is_there]:
        raise InputError(
            f"it has {' and '.join(kinds)}, which tvdd does not handle: "
            "prepare its k-space with another tool, and save that as NPY or CFL"
        )
