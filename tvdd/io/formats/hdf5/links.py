"""Finding an HDF5 file's datasets through its links, and keeping the links true in a copy that lies elsewhere."""

import os
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tvdd.errors import InputError, import_extra

SAME_FILE = "."


def library() -> Any:
    h5py = import_extra("h5py", "mri", "HDF5")
    # Importing netCDF4 puts its filter plug-ins on the search path, and they work only with its own copy of HDF5.
    for number in reversed(range(h5py.h5pl.size())):
        if Path(os.fsdecode(h5py.h5pl.get(number))).parent.name == "netCDF4":
            h5py.h5pl.remove(number)
    return h5py


def walk(group: Any, prefix: str = "", seen: set[Any] | None = None) -> Iterator[tuple[str, Any]]:
    """Each dataset once, under the first path that leads to it. A link that leads nowhere comes with None."""
    seen = {group} if seen is None else seen
    for name in group:
        item = find(group, name)
        if item is None:
            yield prefix + name, None
        elif item not in seen:
            seen.add(item)
            if isinstance(item, library().Group):
                yield from walk(item, f"{prefix}{name}/", seen)
            elif getattr(item, "shape", None) is not None:
                yield prefix + name, item


def find(group: Any, path: str) -> Any:
    try:
        return group.get(path)
    except (OSError, RuntimeError):  # A loop of links, or a linked file that is not HDF5.
        return None


def broken(file: Any, path: str) -> InputError:
    link = file.get(path, getlink=True)
    target = getattr(link, "filename", link.path)
    return InputError(f"{path!r} is a link to {target}, which cannot be found: put it back, or set `key` to other data")


def check_sources(dataset: Any) -> None:
    """HDF5 reads the parts of a virtual dataset whose source is gone as its fill value, without a word."""
    for file, path in {source[1:3] for source in dataset.virtual_sources()} if dataset.is_virtual else ():
        if "%b" in file + path:  # A pattern, which stands for as many sources as there are.
            continue
        place = _located(file.replace("%%", "%"), Path(dataset.file.filename))
        if place.is_file():
            with library().File(place) as source:
                if find(source, path) is not None:
                    continue
        raise InputError(f"its data comes from {path!r} in {file}, which cannot be found: put it back")


def anchor(copy: Any, original: Path) -> None:
    """Name the files that a copy draws on by absolute paths. If they move, HDF5 still looks beside the copy."""
    for path, link in _links(copy):
        if isinstance(link, library().ExternalLink):
            del copy[path]
            copy[path] = library().ExternalLink(os.fspath(_located(link.filename, original)), link.path)
        elif isinstance(link, library().HardLink) and getattr(copy[path], "is_virtual", False):
            _anchor_sources(copy, path, original)


def detach(copy: Any, original: Any, path: str) -> str:
    """The path without soft links, once nothing on it lies in another file, which must never be written to.

    A group from another file becomes one of the copy's own, with links to its members. A dataset is unlinked.
    """
    h5py, done, rest = library(), "/", [part for part in path.split("/") if part not in ("", ".")]
    while rest:
        here = posixpath.join(done, rest.pop(0))
        link = copy.get(here, getlink=True)
        if isinstance(link, h5py.SoftLink):
            return detach(copy, original, posixpath.join(done, link.path, *rest))
        if isinstance(link, h5py.ExternalLink):
            del copy[here]
            if rest:
                outside, group = original[here], copy.create_group(here)
                copy_attributes(outside, group)
                for name in outside:
                    group[name] = h5py.ExternalLink(Path(outside.file.filename).absolute(), f"{outside.name}/{name}")
        done = here
    return done


def count(file: Any) -> int:
    """How many links and sources of virtual datasets `anchor` and `detach` might have to write."""
    return sum(1 + len(item.virtual_sources() if item and item.is_virtual else ()) for _, item in walk(file))


def unlink(file: Any, path: str) -> list[str]:
    """Remove a dataset, and return every name that it had."""
    dataset = file[path]
    names = [name for name, link in _links(file) if isinstance(link, library().HardLink) and file[name] == dataset]
    for name in names:
        del file[name]
    return names


def copy_attributes(source: Any, target: Any) -> None:
    """Each in its own type. Those that hold references would point to nothing, and stay behind."""
    for name in source.attrs:
        stored = source.attrs.get_id(name)
        if not stored.get_type().detect_class(library().h5t.REFERENCE):
            target.attrs.create(name, source.attrs[name], dtype=stored.dtype)


def _links(file: Any) -> list[tuple[str, Any]]:
    """Every link in the file itself. None is followed out of it."""
    names: list[bytes] = []
    file.id.links.visit(names.append)
    paths = [name.decode(errors="surrogateescape") for name in names]
    return [(path, file.get(path, getlink=True)) for path in paths]


def _located(name: str, parent: Path) -> Path:
    """Where HDF5 looks for a file that the file `parent` names."""
    if name == SAME_FILE:
        return parent
    places = (parent.parent / name, Path(name), parent.parent / Path(name).name)
    return next(filter(Path.exists, places), places[0]).absolute()


def _anchor_sources(file: Any, path: str, original: Path) -> None:
    h5py, old = library(), file[path]
    if all(source.file_name == SAME_FILE or Path(source.file_name).is_absolute() for source in old.virtual_sources()):
        return
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_fill_value(np.array(old.fillvalue, old.dtype))
    for space, name, dataset, source_space in old.virtual_sources():
        place = name if name == SAME_FILE else _located(name, original)
        if source_space.get_select_type() == h5py.h5s.SEL_ALL:  # Its size is not stored.
            source_space = h5py.h5s.create_simple((space.get_select_npoints(),))
        layout.set_virtual(space, os.fsencode(place), dataset.encode(), source_space)
    new = h5py.Dataset(h5py.h5d.create(file.id, None, old.id.get_type(), old.id.get_space(), dcpl=layout))
    copy_attributes(old, new)
    for name in unlink(file, path):
        file[name] = new
