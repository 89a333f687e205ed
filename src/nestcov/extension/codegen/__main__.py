"""Usage: python -m nestcov.extension.codegen TEMPLATES OUTPUT MODEL..."""

import sys
from pathlib import Path

from nestcov.errors import NestcovError
from nestcov.extension.codegen.generator import generate
from nestcov.extension.compile import MODEL_ERROR_PREFIX

if __name__ == "__main__":
    templates, output, *models = (Path(argument).resolve() for argument in sys.argv[1:])
    try:
        generate(models, templates, output)
    except NestcovError as error:
        sys.exit("\n".join(MODEL_ERROR_PREFIX + line for line in str(error).splitlines()))
