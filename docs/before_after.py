"""Draw the README's picture from sample_data/: ``python docs/before_after.py``, in the repository's root."""

import numpy as np
from PIL import Image, ImageOps

import tvdd
from tvdd.arrays import Array, from_intensity, to_intensity
from tvdd.model.operators.fourier import centred_fft, centred_ifft
from tvdd.model.operators.patterns import sampling_pattern

HEIGHT, BORDER = 256, 3


def sample(name: str) -> Array:
    return to_intensity(np.asarray(Image.open(f"sample_data/{name}.png")))


def panel(image: Array) -> Array:
    picture = Image.fromarray(from_intensity(image, np.uint8)).convert("RGB")
    picture = picture.resize((picture.width * HEIGHT // picture.height, HEIGHT))
    return np.asarray(ImageOps.expand(picture, BORDER, "white"))


noisy, scratched = sample("noisy"), sample("scratched")
kspace = centred_fft(sample("phantom")) * sampling_pattern("radial:22", (256, 256))
before = [noisy, scratched, centred_ifft(kspace).real]
after = [
    tvdd.denoise(noisy),
    tvdd.inpaint(scratched, sample("scratched_mask"), channel_axis=-1),
    tvdd.cs_recover(kspace, real=True),
]
rows = [np.hstack([panel(image) for image in row]) for row in (before, [result.image for result in after])]
Image.fromarray(np.vstack(rows)).save("docs/images/before-after.png", optimize=True)
