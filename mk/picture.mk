CHROMIUM ?= chromium

.PHONY: picture

# The top of the report on the leukemia data, for the README.
picture: bin/sonata
	bin/sonata pca data/leukemia.tsv.gz --metadata data/leukemia_samples.tsv -o out/picture
	$(CHROMIUM) --headless --disable-gpu --disable-background-networking --hide-scrollbars --window-size=1280,692 \
		--force-device-scale-factor=1.25 --screenshot=docs/leukemia.png "file://$(CURDIR)/out/picture/report.html"
