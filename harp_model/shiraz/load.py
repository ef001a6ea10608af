"""Reading a SHIRAZ model file, which is data: nothing in it is evaluated."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from harp_model.errors import InputError, listing, suggestion
from harp_model.files import PathLike, locate, merged, read_toml, validated
from harp_model.shiraz.schema import ADULTS, Model, Stock

FORMAT_VERSION = 1
EXAMPLE = "snohomish"
ModelSource = Mapping[str, Any] | PathLike


def shipped(name: str) -> Path:
    """A file of `sample_data/shiraz`."""
    in_wheel = Path(__file__).parent / "_data" / name
    return (
        in_wheel if in_wheel.exists() else Path(__file__).parents[2] / "sample_data/shiraz" / name
    )


def load_model(source: ModelSource) -> tuple[Model, str]:
    """The checked model, and what to call it in messages."""
    origin = "The model" if isinstance(source, Mapping) else str(source)
    model = validated(Model, _resolved(source, []), origin)
    if faults := [f"{origin}: '{key}': {fault}" for key, fault in _faults(model)]:
        raise InputError("\n".join(faults))
    return model, origin


def silent_defaults(model: Model) -> Iterator[str]:
    """What a model of several stocks leaves unsaid, though it matters."""
    for name, stock in model.stocks.items():
        for label, stage in stock.stages.items():
            others = [n for n, s in model.stocks.items() if n != name and label in s.stages]
            if stage.capacity and (apart := [n for n in others if n not in stage.competes_with]):
                yield f"{name} is not crowded by {listing(apart)} as {label}: see competes_with."
    for name, hatchery in model.hatcheries.items():
        if any(r.area is None and r.in_proportion_to is None for r in hatchery.releases):
            yield f"A release of {name} has no area, so it is spread evenly over all."


def stage_order(model: Model) -> list[str]:
    """The names of all stages, so that each stock meets its own in order."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for stock in model.stocks.values():
        names = list(stock.stages)
        for place, name in enumerate(names):
            sorter.add(name, *names[:place])
    return list(sorter.static_order())


def _resolved(source: ModelSource, above: list[Path]) -> dict[str, Any]:
    """The file's keys laid over those that it extends, with every table's path made whole."""
    if isinstance(source, Mapping):
        data, path = dict(source), Path("model")
    else:
        path = shipped(f"{EXAMPLE}.toml") if str(source) == EXAMPLE else Path(source)
        data = read_toml(path)
    if path.resolve() in above:
        raise InputError(f"{path}: 'extends' leads back to this file. Remove it.")
    version = data.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: 'format_version' is {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade HARP for Python."
        )

    def whole(name: Any) -> Any:
        return str(locate(str(name), path)) if isinstance(name, str | Path) else name

    areas = data.get("areas")
    if isinstance(areas, str | Path | list):
        data["areas"] = list(map(whole, areas if isinstance(areas, list) else [areas]))
    if isinstance(data.get("regressions"), Mapping):
        data["regressions"] = {key: whole(name) for key, name in data["regressions"].items()}
    if (base := data.pop("extends", None)) is None:
        return data
    inherited = _resolved(base if base == EXAMPLE else str(whole(base)), [*above, path.resolve()])
    if isinstance(data.get("notes"), list) and isinstance(inherited.get("notes"), list):
        data["notes"] = inherited["notes"] + data["notes"]
    joint = merged(inherited, data)
    for name, stages in _stages_in(joint).items():
        if name in _stages_in(inherited):
            at = f"{path}: 'stocks.{name}.stages"
            joint["stocks"][name] = joint["stocks"][name] | {
                "stages": _in_place(stages, list(_stages_in(inherited)[name]), at)
            }
    return joint


def _stages_in(data: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Each stock's stages, as far as a file that is not yet checked has them."""
    stocks = data.get("stocks")
    return {
        name: stock["stages"]
        for name, stock in (stocks.items() if isinstance(stocks, Mapping) else ())
        if isinstance(stock, Mapping) and isinstance(stock.get("stages"), Mapping)
    }


def _in_place(stages: Mapping[str, Any], inherited: list[str], at: str) -> dict[str, Any]:
    """The stages in order, each new one `after` another, and without the keys that are `false`."""
    order = [name for name in inherited if name in stages]
    for name in (name for name in stages if name not in inherited):
        after = stages[name].get("after") if isinstance(stages[name], Mapping) else None
        if after not in order:
            raise InputError(
                f"{at}.{name}' is a new stage, so give the stage that it comes `after`. "
                f"{suggestion(after or name, order)}"
            )
        order.insert(order.index(after) + 1, name)
    return {
        name: {k: v for k, v in stages[name].items() if v is not False and k != "after"}
        if isinstance(stages[name], Mapping)
        else stages[name]
        for name in order
    }


Faults = Iterator[tuple[str, str]]  # a key, and what is wrong there


def _unknown(key: str, what: str, name: str, known: Any) -> Faults:
    if name not in known:
        yield key, f"there is no {what} '{name}'. {suggestion(name, known)}"


def _faults(model: Model) -> Faults:
    stocks = model.stocks
    for name, stock in stocks.items():
        yield from _stock_faults(name, stock, model)
    try:
        stage_order(model)
    except CycleError as error:
        names = listing(error.args[1][1:])
        yield "stocks", f"stocks have the stages {names} in different orders. Rename one."
    last_year = model.first_year + model.years - 1
    for name, trend in model.trends.items():
        if name not in model.indicators:
            fix = "Land use is read once, so trend what it predicts."
            yield (
                f"trends.{name}",
                f"no term reads this. {fix} {suggestion(name, model.indicators)}",
            )
        if trend.start is not None and not model.first_year <= trend.start <= last_year:
            yield f"trends.{name}.start", f"give a year from {model.first_year} to {last_year}."
    fished: set[str] = set()
    for name, fishery in model.fisheries.items():
        for caught in fishery.stocks:
            yield from _unknown(f"fisheries.{name}.stocks", "stock", caught, stocks)
            if caught in fished:
                yield f"fisheries.{name}.stocks", f"'{caught}' is fished twice. List it once."
            fished.add(caught)
    for name, hatchery in model.hatcheries.items():
        for n, take in enumerate(hatchery.takes):
            yield from _unknown(f"hatcheries.{name}.takes.{n}.stock", "stock", take.stock, stocks)
        for n, release in enumerate(hatchery.releases):
            key = f"hatcheries.{name}.releases.{n}"
            yield from _unknown(f"{key}.stock", "stock", release.stock, stocks)
            if release.stock in stocks:
                known = stocks[release.stock].stages
                yield from _unknown(f"{key}.stage", "stage", release.stage, known)
    if not any(s.initial for s in stocks.values()) and not any(
        hatchery.releases for hatchery in model.hatcheries.values()
    ):
        yield "stocks", "there are no fish to start with. Give a stock `initial` fish."


def _stock_faults(name: str, stock: Stock, model: Model) -> Faults:
    key, ages, before = f"stocks.{name}", stock.ages, 0
    if stock.spawns_as is not None:
        yield from _unknown(f"{key}.spawns_as", "stock", stock.spawns_as, model.stocks)
    is_born = any((s.spawns_as or n) == name for n, s in model.stocks.items())
    if is_born and not any(stage.fecundity for stage in stock.stages.values()):
        yield f"{key}.stages", "no stage has a fecundity. Give one, or set the stock's spawns_as."
    for n, fish in enumerate(stock.initial):
        yield from _unknown(f"{key}.initial.{n}.stage", "stage", fish.stage, [ADULTS, *ages])
    for label, stage in stock.stages.items():
        at, is_last = f"{key}.stages.{label}", label == list(ages)[-1]
        if label == ADULTS:
            yield at, "this name is kept for the returning run. Choose another."
        if ages[label] < before:
            yield f"{at}.age", f"the stage before is at age {before}. List stages in order."
        before = ages[label]
        if (stage.matures or is_last) and not before:
            yield f"{at}.age", "fish cannot return in the year that they are spawned. Give an age."
        if is_last and "matures" in stage.model_fields_set and stage.matures < 1:
            yield f"{at}.matures", "all survivors of the last stage return. Remove this."
        is_free = bool(stage.movement and stage.movement.ideal_free)
        if stage.capacity is None and (is_free or stage.competes_with):
            yield f"{at}.capacity", "competition and ideal free movement need one. Add it."
        others = [other for other in model.stocks if other != name]
        for other in stage.competes_with:
            yield from _unknown(f"{at}.competes_with", "other stock", other, others)
            if other not in others:
                continue
            theirs = model.stocks[other].stages.get(label)
            if theirs is None or bool(model.stocks[other].ages[label]) != bool(before):
                fix = "Give it one, at age 0 if this is, and older if not."
                yield f"{at}.competes_with", f"'{other}' has no such stage '{label}'. {fix}"
            elif is_free and theirs.movement and theirs.movement.ideal_free:
                yield f"{at}.movement.ideal_free", f"'{other}' moves so too. Keep it for one."
