# The board's firmware. `make toolchain` once, then `make hex` after a change. See README.md.

TOOLCHAIN := build/toolchain
IMAGE := capbench-board.hex
HEADERS := $(wildcard core/*.h pic/*.h)
OBJECTS := $(patsubst %.c,build/%.o,pic/main.c $(sort $(wildcard core/*.c)))
SDCC := $(TOOLCHAIN)/bin/sdcc -mpic14 -p16f1783 --no-warn-non-free --std-c11 --Werror \
	-Icore -I$(TOOLCHAIN)/include/pic14 -I$(TOOLCHAIN)/include

.PHONY: hex check toolchain clean
.NOTPARALLEL:
.DELETE_ON_ERROR:

hex: build/$(IMAGE)
	cp $< $(IMAGE)

check: clean build/$(IMAGE)
	@cmp -s build/$(IMAGE) $(IMAGE) || { echo "$(IMAGE) is not what the source builds; run make hex" >&2; exit 1; }
	@echo "$(IMAGE) matches the source"

toolchain:
	@bash toolchain.sh $(TOOLCHAIN)

clean:
	rm -rf build/core build/pic $(basename build/$(IMAGE)).*

build/$(IMAGE): $(OBJECTS)
	gplink -m -w -r -o $@ $^ $(TOOLCHAIN)/runtime.lib

build/%.o: %.c $(HEADERS) Makefile | $(TOOLCHAIN)/runtime.lib
	@mkdir -p $(@D)
	$(SDCC) -c $< -o $@

$(TOOLCHAIN)/runtime.lib:
	@echo "The compiler is not built yet; run make toolchain" >&2; exit 1
