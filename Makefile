# Every target sets up .venv first. To choose the interpreter: make book PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
LOWEST := _build/lowest
# For the site's buttons that lead to the repository: make book REPOSITORY=its-address
SITE := --out _build/html $(if $(REPOSITORY),--repository "$(REPOSITORY)")

.PHONY: book pdf test test-lowest reproduce lab lint check check-site check-installed lock

book: $(READY) # the web site, in _build/html
	$(BIN)/waldnet book $(SITE)

pdf: $(READY) # the web site, with the whole book as waldnet.pdf in it (needs Chromium)
	$(BIN)/waldnet book $(SITE) --pdf

test: $(READY)
	$(BIN)/python -m pytest

test-lowest: $(READY) # the library's tests, at the lowest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--editable ".[book,dask,files,sklearn,dev]"
	$(LOWEST)/bin/python -m pytest -p no:cacheprovider --ignore tests/book

reproduce: $(READY) # every study from nothing, and then the book
	$(BIN)/waldnet simulate --fresh
	$(MAKE) book

lab: $(READY) # the chapters as notebooks, in notebooks/, where your changes are kept
	$(BIN)/waldnet book $(SITE) --notebooks notebooks
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks $(LAB_OPTIONS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: pdf lint test test-lowest check-installed check-site # independent, so make -j helps

check-site: pdf # every page and slide in Chromium, and the PDF
	$(BIN)/python -m pytest checks --ignore checks/test_installed.py --durations=5

check-installed: pdf # the package as a wheel and from git, and every download
	$(BIN)/python -m pytest checks/test_installed.py --durations=5

lock: $(READY) # after changing the dependencies in pyproject.toml
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info[:2] <= (3, 15) else "The locked versions need Python 3.11 to 3.15. Name one: make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock --editable .
	touch $@
