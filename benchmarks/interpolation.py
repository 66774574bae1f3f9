"""The compiled trilinear kernel against SciPy's, on a warped region of morphometry's size."""

import time
import timeit

import numpy as np
from scipy import ndimage

from hippobayes.morphometry.regions import SIZE_MM
from hippobayes.numerics.grid import Grid, Image
from hippobayes.numerics.interpolation import sample_coordinates


def main():
    rng = np.random.default_rng(0)
    image = Image(rng.random(SIZE_MM, np.float32), np.eye(4))
    coordinates = Grid.of(image).coordinates(np.float32) + rng.random((3, *SIZE_MM), np.float32)
    samplers = {
        "compiled": lambda: sample_coordinates(image, coordinates),
        "SciPy": lambda: ndimage.map_coordinates(image.data, coordinates, order=1, mode="nearest"),
    }
    np.testing.assert_allclose(*(sampler() for sampler in samplers.values()), atol=1e-4)
    seconds = {}
    for name, sampler in samplers.items():
        seconds[name] = min(timeit.repeat(sampler, timer=time.process_time, repeat=30, number=1))
        print(f"{name}: {1e3 * seconds[name]:.2f} ms for {image.data.size:,} points")
    print(f"ratio {seconds['SciPy'] / seconds['compiled']:.1f}")


if __name__ == "__main__":
    main()
