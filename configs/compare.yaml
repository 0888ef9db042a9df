# hdrnoise compare -c compare.yaml
noise: camera.json
times: [1/1024, 1/32, 1]
methods: [em, ppne, debevec, goossens]   # all by default
trials: 2000                             # for each radiance
output: methods.json
