# Short names for the CMake presets. Everything is built in build/.
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
TEST_PRESET ?= test
FUZZ_SECONDS ?= 600
# The first release, if this copy has the history.
AGAINST ?= $(shell git rev-parse --quiet --verify --short '574d1c4^{commit}' 2> /dev/null)

SOURCES = $(filter-out bench/yardstick.cpp, \
            $(shell find $(wildcard include src tests examples bench python) -name '*.[ch]pp' -o -name '*.c'))
PYTHON ?= python3
VENV = build/venv
WHEEL_TOOLS = build/wheel-tools
CONFIGURE_TESTS = cmake --preset $(TEST_PRESET) -DGNMPC_BUILD_PYTHON=ON \
                    -DPython_EXECUTABLE="$(CURDIR)/$(VENV)/bin/python"
PYTEST = GNMPC_CACHE="$(CURDIR)/build/kernel-cache" $(VENV)/bin/pytest
# Each compiles kernels that no other test needs, or a whole project.
SLOW_TESTS = ^Install|^Widths.*/2|^Notations.*/(arm|ca|ch|co|cstr[hmnor]|heat|l|pe|v)

.PHONY: all demo test test-all sanitize fuzz bench robustness studies wheel lint format clean
.NOTPARALLEL:

all:
	cmake --preset release
	cmake --build build -j $(JOBS)

demo:
	@cmake/install-packages.sh build
	@$(MAKE) --no-print-directory all
	build/gnmpc train examples/cstr.toml --set training.method=auto

test: $(VENV)/ready
	@cmake/install-packages.sh build test
	$(CONFIGURE_TESTS)
	cmake --build build -j $(JOBS)
	ctest --test-dir build -j $(JOBS) --output-on-failure --no-tests=error -E '$(SLOW_TESTS)'
	$(PYTEST) -n $(JOBS) --dist loadfile

test-all: test sanitize
	ctest --test-dir build -j $(JOBS) --output-on-failure --no-tests=error -R '$(SLOW_TESTS)'
	@cmake/install-packages.sh packaging
	$(VENV)/bin/pip install --quiet torch stable-baselines3 cma bayesian-optimization
	$(PYTEST) -m 'torch or packaging or slow'

# The C++ tests again. Kernels come from the same cache, so only tests/kernel runs their code instrumented,
# and the long runs that are nearly all kernel are left out.
sanitize:
	@cmake/install-packages.sh build test
	cmake --preset sanitize
	cmake --build build/sanitize -j $(JOBS)
	ctest --test-dir build/sanitize -j $(JOBS) --output-on-failure --no-tests=error -E "^(Install|TrainReactor|Notations)"

fuzz:
	@cmake/install-packages.sh build test fuzz
	cmake --preset fuzz
	cmake --build build/fuzz -j $(JOBS) --target fuzz_readers
	ls tests/fuzz/seeds | xargs -n 1 -P $(JOBS) tests/fuzz/run.sh $(FUZZ_SECONDS)

# Wants an idle machine. The table is also written to build/bench/speed.json, and copied to bench/results.json.
# The commit AGAINST is built too, and timed beside this tree. Without a current Clang, only its row fails.
bench: $(VENV)/ready
	@cmake/install-packages.sh build test bench
	-@cmake/install-packages.sh clang
	@$(MAKE) --no-print-directory all
	@rm -f build/bench/speed.json
	$(VENV)/bin/python -m bench.speed $(if $(AGAINST),--against '$(AGAINST)'); verdict=$$?; \
	  cp build/bench/speed.json bench/results.json && exit $$verdict

# Both parts run even if the first finds an exception.
robustness: $(VENV)/ready
	@cmake/install-packages.sh build
	@$(MAKE) --no-print-directory all
	$(VENV)/bin/python -m bench.generated; generated=$$?; $(VENV)/bin/python -m bench.robustness && exit $$generated

# Takes hours. Finished runs are kept, so it goes on where it stopped.
studies: $(VENV)/ready
	@cmake/install-packages.sh build
	cmake --preset release -DGNMPC_BUILD_PYTHON=ON -DPython_EXECUTABLE="$(CURDIR)/$(VENV)/bin/python"
	cmake --build build -j $(JOBS)
	$(VENV)/bin/pip install --quiet stable-baselines3 cma bayesian-optimization
	$(VENV)/bin/python -m studies

# Replaces dist/. The wheel gets the oldest manylinux tag that this system's libraries allow.
wheel: $(WHEEL_TOOLS)/ready
	@cmake/install-packages.sh build
	rm -rf dist build/unrepaired
	$(WHEEL_TOOLS)/bin/python -m build --outdir build/unrepaired
	PATH="$(CURDIR)/$(WHEEL_TOOLS)/bin:$$PATH" auditwheel repair --wheel-dir dist build/unrepaired/*.whl
	mv build/unrepaired/*.tar.gz dist
	$(WHEEL_TOOLS)/bin/abi3audit --strict dist/*.whl
	$(WHEEL_TOOLS)/bin/twine check --strict dist/*

lint: $(VENV)/ready
	@cmake/install-packages.sh build test lint
	$(CONFIGURE_TESTS)
	@echo clang-format; clang-format --dry-run --Werror $(SOURCES)
	@echo clang-tidy; cmake/compilation-units.sh $(filter %.cpp,$(SOURCES)) | \
	  xargs -n 1 -P $(JOBS) clang-tidy -p build --config-file=.clang-tidy --quiet --extra-arg=-w --extra-arg=-fno-caret-diagnostics
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

format: $(VENV)/ready
	@cmake/install-packages.sh lint
	@echo clang-format; clang-format -i $(SOURCES)
	$(VENV)/bin/ruff format .

clean:
	rm -rf build

# The .pth file lets this environment import the package that CMake lays out in build/python.
$(VENV)/ready: python/requirements-dev.txt
	@cmake/install-packages.sh python
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --no-compile --requirement $<
	echo "$(CURDIR)/build/python" > "$$($(VENV)/bin/python -c 'import site; print(site.getsitepackages()[0])')/gnmpc.pth"
	touch $@

$(WHEEL_TOOLS)/ready: python/requirements-wheel.txt
	@cmake/install-packages.sh python
	$(PYTHON) -m venv $(WHEEL_TOOLS)
	$(WHEEL_TOOLS)/bin/pip install --quiet --no-compile --requirement $<
	touch $@
