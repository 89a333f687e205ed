"""What NESTML's own checks and its own printer for NEST make of a model."""

import contextlib
import io
import math
import tempfile
from pathlib import Path

from pynestml.cocos.co_cos_manager import CoCosManager
from pynestml.codegeneration.printers.constant_printer import ConstantPrinter
from pynestml.codegeneration.printers.cpp_expression_printer import CppExpressionPrinter
from pynestml.codegeneration.printers.cpp_simple_expression_printer import (
    CppSimpleExpressionPrinter,
)
from pynestml.codegeneration.printers.nest_cpp_function_call_printer import (
    NESTCppFunctionCallPrinter,
)
from pynestml.codegeneration.printers.nest_variable_printer import NESTVariablePrinter
from pynestml.frontend.frontend_configuration import FrontendConfiguration
from pynestml.frontend.pynestml_frontend import init_predefined
from pynestml.utils.logger import Logger, LoggingLevel
from pynestml.utils.model_parser import ModelParser

init_predefined()


def checked(text):
    """The model's syntax tree, and the errors that NESTML reports."""
    FrontendConfiguration.target_platform = "NEST"
    Logger.init_logger(LoggingLevel.ERROR)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        (file := Path(folder, "given.nestml")).write_text(text)
        unit = ModelParser.parse_file(str(file))
        model = unit and unit.get_model_list()[0]
        if model and not Logger.has_errors(model):
            CoCosManager.check_cocos(model)
    entries = Logger.get_log().values()
    return model, [entry[5] for entry in entries if entry[2] == LoggingLevel.ERROR]


def declared_numbers(text):
    """The numbers that NESTML's C++ gives the parameters."""
    model, errors = checked(text)
    assert not errors
    variables, calls = (
        NESTVariablePrinter(None, with_origin=False),
        NESTCppFunctionCallPrinter(None),
    )
    printer = CppExpressionPrinter(CppSimpleExpressionPrinter(variables, ConstantPrinter(), calls))
    variables._expression_printer = calls._expression_printer = printer
    numbers = {}
    for declaration in model.get_parameters_blocks()[0].get_declarations():
        code = printer.print(declaration.get_expression())
        code = code.replace("(double)", "").replace("std::", "")
        names = {"exp": math.exp, "pow": pow, "max": max, **numbers}
        numbers[declaration.get_variables()[0].get_name()] = eval(code, names)
    return numbers
