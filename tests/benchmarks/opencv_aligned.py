"""OpenCV's alignment, calibration and merge, behind the arguments of `hdrnoise merge`, for the scoring tool."""

import sys

import cv2
import numpy as np
import OpenEXR

if __name__ == "__main__":
    at = sys.argv.index("--times")
    pictures, times_s = [cv2.imread(name) for name in sys.argv[2:at]], np.array(sys.argv[at + 1].split(","), np.float32)
    aligner, middle = cv2.createAlignMTB(), cv2.cvtColor(pictures[len(pictures) // 2], cv2.COLOR_BGR2GRAY)
    shifts = [aligner.calculateShift(middle, cv2.cvtColor(own, cv2.COLOR_BGR2GRAY)) for own in pictures]
    pictures = list(map(aligner.shiftMat, pictures, shifts))
    response = cv2.createCalibrateDebevec().process(pictures, times_s)
    merged = cv2.createMergeDebevec().process(pictures, times_s, response)
    channels = {name: np.ascontiguousarray(merged[..., index]) for index, name in enumerate("BGR")}
    OpenEXR.File({"type": OpenEXR.scanlineimage}, channels).write(sys.argv[sys.argv.index("-o") + 1])
