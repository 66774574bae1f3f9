"""Run elastix for registration.py, in its own environment: ``registration_peer.py FOLDER``.

Each line of input is a pair's number, a weight of the bending energy and the iterations a level.
The answer is the CPU seconds, and the displacement is left in ``FOLDER/displacement.npy``.
All else is elastix's default B-spline recipe, with our knots, levels and measure.
"""

import sys
import time
from pathlib import Path

import itk
import numpy as np


def to_itk(data, affine):
    image = itk.image_from_array(np.ascontiguousarray(data.T, np.float32))
    image.SetOrigin(affine[:3, 3].tolist())
    image.SetSpacing(np.diag(affine)[:3].tolist())
    return image


def parameters(given, weight, iterations):
    chosen = itk.ParameterObject.New()
    chosen.AddParameterMap(
        chosen.GetDefaultParameterMap("bspline", int(given["levels"]), float(given["spacing"]))
    )
    changes = {
        "Metric": ["AdvancedMeanSquares", "TransformBendingEnergyPenalty"],
        "Metric1Weight": [weight],
        "MaximumNumberOfIterations": [iterations],
        "GridSpacingSchedule": [str(2**level) for level in reversed(range(given["levels"]))],
        "WriteResultImage": ["false"],
    }
    for name, values in changes.items():
        chosen.SetParameter(name, values)
    return chosen


def main(folder):
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(1)
    for line in sys.stdin:
        pair, weight, iterations = line.split()
        given = np.load(folder / f"pair-{pair}.npz")
        fixed, moving = (to_itk(given[n], given[f"{n}_affine"]) for n in ("target", "source"))
        method = itk.ElastixRegistrationMethod.New(fixed, moving)
        method.SetParameterObject(parameters(given, weight, iterations))
        method.SetNumberOfThreads(1)
        start = time.process_time()
        method.Update()
        seconds = time.process_time() - start
        found = method.GetTransformParameterObject()
        field = itk.transformix_deformation_field(moving, found, output_directory=str(folder))
        np.save(folder / "displacement.npy", itk.array_from_image(field).T)
        print(seconds, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
