# The checks of .ci/run but for the tests, from the .venv of scripts/setup.sh test,lint.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff-check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff-format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: import-contracts
        name: import-contracts
        entry: .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false
