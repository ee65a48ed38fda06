PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint leaderboard speed

# The paper's assortment problem. PPO is trained on the spot.
demo: .venv/installed-rl
	rm -rf runs/demo
	$(BIN)/reusable bench assortment-20 --agents greedy,osa,imwu,bid-price,ppo --out runs/demo

test: .venv/installed-all
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/installed-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

leaderboard: .venv/installed-rl
	cd benchmarks && ../$(BIN)/python -m tables.leaderboard $(ONLY)

speed: .venv/installed-all
	cd benchmarks && ../$(BIN)/python -m speed.compare && ../$(BIN)/python -m speed.scaling

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-rl: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[rl]'
	touch $@

.venv/installed-all: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[rl,cluster,dev]'
	touch $@ .venv/installed-rl
