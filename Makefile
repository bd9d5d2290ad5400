PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs install

# Train ppo-net briefly, and benchmark it and the shipped one against the MILP on 14 test days.
run: install
	$(BIN)/python train.py --config market --algo ppo-net --steps 3M --no-milp --overwrite \
		--out runs/quick-ppo
	$(BIN)/python evaluate.py --config market --days 14 --out runs/quick \
		--policies rule,milp,runs/quick-ppo,ppo-net

test: install
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	bash .ci/typecheck

# Build the manual into build/site. A broken link, or a page that is not in the menu, is an error.
docs: install
	$(BIN)/mkdocs build --strict

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[train,cluster,minari,docs,dev]"
	touch $@
