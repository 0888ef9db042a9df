"""OpenCV's calibrate, merge and write. Arguments: each picture, followed by its time."""

import sys

import cv2
import numpy as np

pictures, times_s = [cv2.imread(name) for name in sys.argv[1::2]], np.array(sys.argv[2::2], np.float32)
response = cv2.createCalibrateDebevec().process(pictures, times_s)
cv2.imwrite("opencv.hdr", cv2.createMergeDebevec().process(pictures, times_s, response))
