"""Usage: python -m nestcov.extension.codegen OUTPUT MODEL..."""

import sys
from pathlib import Path

from nestcov.errors import NestcovError
from nestcov.extension.codegen.generator import generate

if __name__ == "__main__":
    output, *models = (Path(argument).resolve() for argument in sys.argv[1:])
    try:
        generate(models, output)
    except NestcovError as error:
        sys.exit(f"error: {error}")
