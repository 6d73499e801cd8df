"""How a function becomes a command: flags in shared groups, and help in sections with examples."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

import typer
from typer.core import TyperCommand

Command = Callable[..., int]
TERM_WIDTH = 22


def flag(section: str, metavar: str | None, help: str, *names: str, **settings: Any) -> Any:
    """An option that is listed in that section of the help."""
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=section, show_default=False, **settings)


def command(app: typer.Typer, *examples: str, name: str | None = None) -> Callable[[Command], Command]:
    """Add a function that returns an exit status. A parameter that is a dataclass stands for its fields."""

    def register(function: Command) -> Command:
        settings = {"default_map": {"help": False}}  # Left unset, it too would be checked with pydantic.
        app.command(name, cls=QuickCommand, epilog="\n".join(examples), context_settings=settings)(_flattened(function))
        return function

    return register


def _flattened(function: Command) -> Callable[..., None]:
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def regrouped(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
        raise typer.Exit(function(**values))

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    regrouped.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    regrouped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return regrouped


class PlainHelp(TyperCommand):
    """Sections without Rich, whose import would double the time that help takes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(argument.metavar, argument.help) for argument in self._arguments(ctx)]
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": arguments} if arguments else {}
        for option in self.get_params(ctx):
            if option.param_type_name == "option" and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "rich_help_panel", None) or "Help", []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl([(term.ljust(TERM_WIDTH), text) for term, text in records], TERM_WIDTH)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(argument.metavar for argument in self._arguments(ctx))]

    def _arguments(self, ctx: Any) -> list[Any]:
        return [parameter for parameter in self.get_params(ctx) if parameter.param_type_name == "argument"]

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Examples are never wrapped, so that they can be pasted."""
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  {example}\n")


class QuickCommand(PlainHelp):
    """Takes values that are plainly right by itself, and leaves the others to typer.

    typer checks values with pydantic, whose import would be a third of the time that denoising a picture takes.
    """

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        parameters: list[Any] = self.params
        for parameter in parameters:
            annotation = self.callback.__annotations__[parameter.name]
            parameter.process_value = functools.partial(_value, annotation, parameter.process_value)


def _value(annotation: Any, check: Callable[[Any, Any], Any], context: Any, given: Any) -> Any:
    """`annotation` is that of a flag, with its settings. `check` is typer's own way."""
    allowed, settings = get_args(annotation)
    for kind in [allowed] if get_origin(allowed) in (None, list, Literal) else get_args(allowed):
        if kind is type(given) or (get_origin(kind) is Literal and given in get_args(kind)):
            return given
        if kind == list[str] and given:
            return list(given)
        if kind in (int, float) and isinstance(given, str) and given.isascii():
            with suppress(ValueError):
                if _within(number := kind(given), settings.min, settings.max):
                    return number
    return check(context, given)


def _within(number: float, least: float | None, most: float | None) -> bool:
    return (least is None or number >= least) and (most is None or number <= most)
