BIN := .venv/bin

.PHONY: help demo shell test lint docs

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: ## tour the daemon on simulated chips; needs no hardware
	@tools/setup demo
	@$(BIN)/python -m tools.sandbox $(BIN)/python -m tools.demo

shell: ## open a prompt in the demo's sandbox
	@tools/setup demo
	@$(BIN)/python -m tools.sandbox tools/shell

test: ## run the tests; ARGS="-k fade" goes to pytest
	@tools/setup test
	$(BIN)/pytest $(ARGS)

docs: ## regenerate the pages that come from the code
	@tools/setup lint
	$(BIN)/python -m tools.settings_docs

lint: ## check style, formatting and types
	@tools/setup lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict -p backlightd
