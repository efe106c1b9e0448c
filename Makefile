# Each target first installs what is missing: R, glmnet, and a Python environment in .venv.
BIN := .venv/bin

.PHONY: demo test test-slow lint docs benchmark setup

demo: setup
	@$(BIN)/python scripts/demo.py

PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
	--numprocesses auto --maxprocesses 4 --dist loadfile

test: setup
	$(PYTEST) -m "not slow and not trial_data"

test-slow: setup
	$(PYTEST) -m "slow or trial_data"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux win32 darwin; do $(BIN)/mypy --platform $$platform || exit 1; done

docs: setup
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/docs
	@echo "The manual is build/docs/index.html"

benchmark: setup
	for name in start_up overhead cores replicates additions primary_analyses regional_report explanation false_alarms scaling; do $(BIN)/python benchmarks/$$name.py; done

setup:
	@bash scripts/setup.sh
