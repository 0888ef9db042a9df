# hdrnoise measure -c measure.yaml
inputs: mosaic.exr
region:                     # left, top, width and height, in pixels of the developed image
  - [10, 10, 20, 20]
  - [60, 40, 8, 8]
output: regions.csv         # or .json
