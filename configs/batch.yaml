# hdrnoise batch -c batch.yaml
# Takes every option of merge as well.
inputs: [frames/raw, frames/pictures]
name: '{folder}-{index:02}.exr'   # quoted, as braces mean something else in YAML
common_scale: true                # tiles and time-lapses match
preview: jpg
output: merged
