"""A small DICOM series, and ITK's reading of one."""

from pathlib import Path

import numpy as np
import pydicom
import SimpleITK

SAMPLES = Path(pydicom.__file__).parent / "data/test_files"
VOLUME = np.random.default_rng(0).integers(400, 600, (5, 9, 13), np.int16)
# Neither the names nor the numbers of the files are in the order of their places.
NUMBERS = (3, 1, 0, 4, 2)


def write_series(folder, volume=VOLUME, prefix="IM", **per_slice):
    """Oblique CT slices 3 mm apart, in files with no suffix."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, (number, pixels) in enumerate(zip(NUMBERS, volume, strict=True)):
        dataset = pydicom.dcmread(SAMPLES / "CT_small.dcm")
        dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
        dataset.ImageOrientationPatient, dataset.PixelSpacing = [1, 0, 0, 0, 0.8, 0.6], [0.5, 0.8]
        dataset.ImagePositionPatient = [10, round(20 - 1.8 * index, 1), round(2.4 * index - 5, 1)]
        dataset.RescaleSlope, dataset.InstanceNumber = 2, number
        dataset.update({keyword: values[index] for keyword, values in per_slice.items()})
        dataset.save_as(folder / f"{prefix}{number}")
    return folder


def itk_volume(folder, *pixel_type):
    return SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)), *pixel_type)
