# The C library; see docs/c.md.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib

LIB_SONAME := libsonata_opt.so.0
LIB_VERSION := $(shell sed -n 's/.*define SONATA_VERSION "\(.*\)"/\1/p' cmd/libsonata/sonata_opt.h)
LIB_BUILD = $(GO) build -buildmode=c-shared -trimpath -buildvcs=false \
	-ldflags '-extldflags "-Wl,-soname,$(LIB_SONAME) -Wl,--version-script=$(CURDIR)/cmd/libsonata/exports.map"'
# Real prerequisites, so that `sudo make install` after `make lib` needs no Go.
LIB_SOURCES := go.mod mk/lib.mk $(wildcard *.go) $(shell find batch cmd/libsonata cuda internal kernel network prox -type f)

.PHONY: lib lib-cuda install install-cuda

lib: build/lib/libsonata_opt.so
lib-cuda: build/lib-cuda/libsonata_opt.so

# Go writes a header of its own beside the library; the public one replaces it.
define finish_lib
	rm -f $(@D)/libsonata_opt*.h
	cp cmd/libsonata/sonata_opt.h $(@D)
	touch $(@D)/$(LIB_SONAME)
	ln -sf $(LIB_SONAME) $@
	$(call pkg_config,$(abspath $(@D)),$(abspath $(@D)),$(abspath $(@D))) > $(@D)/sonata_opt.pc
endef

pkg_config = sed -e 's|@PREFIX@|$(1)|' -e 's|@LIBDIR@|$(2)|' -e 's|@INCLUDEDIR@|$(3)|' -e 's|@VERSION@|$(LIB_VERSION)|' cmd/libsonata/sonata_opt.pc.in

build/lib/libsonata_opt.so: $(LIB_SOURCES)
	CGO_ENABLED=1 $(LIB_BUILD) -o $(@D)/$(LIB_SONAME) ./cmd/libsonata
	$(finish_lib)

build/lib-cuda/libsonata_opt.so: $(LIB_SOURCES) $(CURDIR)/build/cuda/stub/libcuda.so
	$(CUDA_ENV) $(LIB_BUILD) -tags cuda -o $(@D)/$(LIB_SONAME) ./cmd/libsonata
	$(finish_lib)

install: build/lib/libsonata_opt.so
install-cuda: build/lib-cuda/libsonata_opt.so
install install-cuda:
	install -d '$(DESTDIR)$(PREFIX)/include' '$(DESTDIR)$(LIBDIR)/pkgconfig'
	install -m 644 cmd/libsonata/sonata_opt.h '$(DESTDIR)$(PREFIX)/include'
	install -m 755 $(<D)/$(LIB_SONAME) '$(DESTDIR)$(LIBDIR)'
	ln -sf $(LIB_SONAME) '$(DESTDIR)$(LIBDIR)/libsonata_opt.so'
	$(call pkg_config,$(abspath $(PREFIX)),$(abspath $(LIBDIR)),$(abspath $(PREFIX))/include) > '$(DESTDIR)$(LIBDIR)/pkgconfig/sonata_opt.pc'
	chmod 644 '$(DESTDIR)$(LIBDIR)/pkgconfig/sonata_opt.pc'
