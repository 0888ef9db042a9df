# hdrnoise fit-crf -c fit-crf.yaml
inputs: frames/pictures      # a folder, globs, or a list file
method: auto                 # or goossens, debevec, mitsunaga-nayar, robertson, log
output: curve.json           # or .rsp, or .m
