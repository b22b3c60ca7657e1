# The hook uses the tools in .venv, so that it always agrees with `make lint`. Run `make format` to mend what it finds.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        types_or: [python, pyi, toml, jupyter]
        pass_filenames: false
