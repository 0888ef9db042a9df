# hdrnoise render -c render.yaml
inputs: clean.exr
size: 2000                   # pixels on the long side
output: picture.jpg
