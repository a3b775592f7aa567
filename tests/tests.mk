# The targets for tests, the demo, fuzzing, benchmarks and lint. The top Makefile includes this.

.PHONY: test test-systemd coverage mutants demo fuzz soak bench lint format \
	run-mutants test-programs fuzz-programs bench-programs

PY = PYTHONDONTWRITEBYTECODE=1 PYTHONPATH=tests $(PYTHON)
UNIT = $(call objects,$(wildcard tests/unit/*.c))
FUZZ_TARGETS = $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_SECONDS = 300
SOAK_SECONDS = 600
BENCH_PROGRAMS = $(addprefix $(OUT)/bench/,floor load inprocess)
C_FILES := $(sort $(shell find src tests -name '*.[ch]'))
# Tests link all but the two main() functions and the milter, which overrides the C library.
TESTED := $(LIB) $(filter-out %/main.o,$(TOOLS)) $(call objects_in,src/daemon/service src/daemon/policyd)

.SECONDARY:

# tests/unit/memory.c can make each of the project's allocations fail, and
# tests/unit/test_engine.c can give the machine another name.
UNIT_LIBS = $(TOOL_LIBS) $(shell $(PKG_CONFIG) --libs check) \
	-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=gethostname
$(UNIT): EXTRA_FLAGS = $(shell $(PKG_CONFIG) --cflags check)
$(OUT)/unit: $(UNIT) $(TESTED)
	$(call say,LINK $@) $(LINK) -o $@ $^ $(UNIT_LIBS)

$(OUT)/evaluate: $(call objects,tests/rig/evaluate.c) $(TESTED)
	$(call say,LINK $@) $(LINK) -o $@ $^ $(TOOL_LIBS)

# It is loaded into the release build, so it has no sanitizer.
$(OUT)/scarcity.so: tests/rig/scarcity.c
	@mkdir -p $(@D)
	$(call say,LINK $@) $(CC) $(SOURCE_FLAGS) $(WARNINGS) -O1 -shared -fPIC -o $@ $< -ldl

$(OUT)/fuzz-%: $(OUT)/obj/tests/fuzz/%.o $(TESTED)
	$(call say,LINK $@) $(LINK) -fsanitize=fuzzer -o $@ $^ $(TOOL_LIBS)

$(OUT)/bench/floor: $(call objects,tests/bench/floor.c)
	@mkdir -p $(@D)
	$(call say,LINK $@) $(LINK) -o $@ $^ -lmilter

$(OUT)/bench/inprocess: BENCH_LIBS = -lspf2
$(OUT)/bench/load $(OUT)/bench/inprocess: $(OUT)/bench/%: $(OUT)/obj/tests/bench/%.o \
		$(call objects,tests/bench/cases.c) $(TESTED)
	@mkdir -p $(@D)
	$(call say,LINK $@) $(LINK) -o $@ $^ $(TOOL_LIBS) $(BENCH_LIBS)

test-programs: all $(OUT)/unit $(OUT)/evaluate $(OUT)/scarcity.so
fuzz-programs: $(addprefix $(OUT)/fuzz-,$(FUZZ_TARGETS))
bench-programs: all $(BENCH_PROGRAMS)

test:
	@$(PACKAGES) install build test deb
	@$(PY) -m rig.debs test
	@$(SUBMAKE) all
	@$(SUBMAKE) VARIANT=asan test-programs
	@$(SUBMAKE) VARIANT=tsan all
	@$(PY) tests/run.py $(ARGS)

test-systemd:
	@$(PACKAGES) install build systemd
	@$(PY) -m rig.debs systemd
	+@$(SUBMAKE) deb >/dev/null
	@$(PY) -m pytest -q -p no:cacheprovider tests/systemd $(ARGS)

# The tests run the coverage build in the place of the ASan build.
coverage:
	@$(PACKAGES) install build test deb coverage
	@$(PY) -m rig.debs test
	@$(SUBMAKE) all
	@$(SUBMAKE) VARIANT=coverage CC=gcc test-programs
	@$(SUBMAKE) VARIANT=tsan all
	@find $(BUILD)/coverage -name '*.gcda' -delete
	@SPFGATE_TEST_VARIANT=coverage $(PY) tests/run.py $(ARGS)
	@mkdir -p $(BUILD)/coverage/html
	@gcovr --filter src/ --txt - --print-summary --html-details $(BUILD)/coverage/html/index.html \
		--root . $(BUILD)/coverage
	@echo "Line by line: $(BUILD)/coverage/html/index.html"

mutants:
	@$(PACKAGES) install build test
	@$(SUBMAKE) VARIANT=mutants run-mutants

run-mutants: export MUTANT_COMPILE = $(COMPILE)
run-mutants: export MUTANT_LINK = $(LINK)
run-mutants: export MUTANT_OBJECTS = $(UNIT) $(TESTED)
run-mutants: export MUTANT_LIBRARIES = $(UNIT_LIBS)
run-mutants: $(OUT)/unit
	@$(PY) -m mutants $< $(ARGS)

demo:
	@$(PACKAGES) install build demo
	@$(PY) -m rig.debs demo
	@$(SUBMAKE) all
	@$(PY) tests/demo/demo.py

# Findings are kept as build/fuzz/TARGET-crash-*; the corpus grows from run to run.
fuzz:
	@$(PACKAGES) install build fuzz
	@$(SUBMAKE) VARIANT=fuzz CC=clang fuzz-programs
	@$(SUBMAKE) $(addprefix run-fuzzer-,$(FUZZ_TARGETS))

run-fuzzer-%: FORCE
	@mkdir -p $(BUILD)/fuzz/corpus/$*
	@echo "Fuzzing $* for $(FUZZ_SECONDS) s"
	@$(BUILD)/fuzz/fuzz-$* -max_total_time=$(FUZZ_SECONDS) -timeout=10 -dict=tests/fuzz/words.dict \
		-artifact_prefix=$(BUILD)/fuzz/$*- $(BUILD)/fuzz/corpus/$* $(if $(filter config,$*),conf) \
		2> $(BUILD)/fuzz/$*.log || { tail -n 40 $(BUILD)/fuzz/$*.log; exit 1; }
	@echo "$*: $$(tail -n 1 $(BUILD)/fuzz/$*.log)"

soak:
	@$(PACKAGES) install build test
	@$(SUBMAKE) all
	@$(SUBMAKE) VARIANT=asan all
	@$(SUBMAKE) VARIANT=tsan all
	@$(PY) tests/soak.py $(SOAK_SECONDS)

bench:
	@$(PACKAGES) install build bench
	@$(PY) -m rig.debs bench
	@$(SUBMAKE) bench-programs
	@$(PY) -m bench $(ARGS)

lint:
	@$(PACKAGES) install build test lint
	clang-format --dry-run --Werror $(C_FILES)
	$(PYTHON) -m flake8 tests
	shellcheck .ci/run .ci/*.sh contrib/*.sh contrib/debian/postinst contrib/debian/prerm contrib/completions/spfgate.bash
	sh .ci/layers.sh
	cd man && mandoc -Tlint -Wstyle *
	+@$(SUBMAKE) -s VARIANT=strict CC=gcc all $(addprefix $(BUILD)/strict/obj/,$(patsubst %.c,%.o,$(filter %.c,$(C_FILES))))
	@sh .ci/circles.sh $(patsubst $(OUT)/%,$(BUILD)/strict/%,$(LIB) $(DAEMON) $(TOOLS))
	+@$(SUBMAKE) -s VARIANT=strict CC=clang BUILD=$(BUILD)/clang all
	printf '%s\n' $(filter %.c,$(C_FILES)) | xargs -P $(JOBS) -I {} \
		clang-tidy --quiet {} -- $(SOURCE_FLAGS) 2> $(BUILD)/clang-tidy.log

format:
	clang-format -i $(C_FILES)
