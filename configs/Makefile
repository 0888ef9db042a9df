# Copy this folder, put your photographs under frames/, and run `make -j`.
# A folder of frames that is missing is simulated, so the example runs as it is.
HDRNOISE ?= hdrnoise

.PHONY: all
all: plan.json pictures.exr

camera.json: calibrate.yaml $(wildcard frames/bias/* frames/flat/*) | frames/bias frames/flat
	$(HDRNOISE) calibrate -c $<

curve.json: fit-crf.yaml $(wildcard frames/pictures/*) | frames/pictures
	$(HDRNOISE) fit-crf -c $<

pictures.exr: curve.json $(wildcard frames/pictures/*)
	$(HDRNOISE) merge frames/pictures --crf $< -o $@

mosaic.exr: merge.yaml camera.json $(wildcard frames/raw/*) | frames/raw
	$(HDRNOISE) merge -c $<

clean.exr: denoise.yaml mosaic.exr
	$(HDRNOISE) denoise -c $<

plan.json: plan-exposures.yaml camera.json clean.exr
	$(HDRNOISE) plan-exposures -c $<

SIMULATE = $(HDRNOISE) simulate -q -c simulate.yaml -o $@
frames/raw:
	$(SIMULATE)
frames/pictures:
	$(SIMULATE) --format jpg
frames/bias:
	$(SIMULATE) --scene dark --times 1/8000 --isos 400,400,400,400 --seed 2
frames/flat:
	$(SIMULATE) --scene flat --times 1/64 --isos 400,400,400,400,400,400,400,400 --seed 3
