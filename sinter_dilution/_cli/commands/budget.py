"""The subcommand `budget`: which noise causes the logical errors."""

import argparse
from pathlib import Path

from sinter_dilution._cli.studies import as_asked, decoders_of, limits_of, workers_of, write_figures
from sinter_dilution._study.budget.budget import DISAGREEMENT, Accounts, Effort
from sinter_dilution._study.budget.figures import Coordinates, qubits_figure, shares_figure
from sinter_dilution._study.budget.groups import has_tagged_noise
from sinter_dilution._study.budget.slopes import Budget
from sinter_dilution._study.circuits.tasks import Source, read_any_sources


def budget(args: argparse.Namespace) -> None:
    decoders = decoders_of(args, ["dilution"])
    effort = Effort(limits_of(args), args.population, args.seed, workers_of(args), Path(args.out))
    # Every circuit is grouped first, so that a bad one is refused before any run is made.
    sources = as_asked(args, read_any_sources(args.circuits))
    plans = [_plan(args, source) for source in sources]
    charts, maps = [], []
    for accounts, groupings, coordinates in plans:
        source = accounts.source
        each = range(source.noise.num_observables if args.per_observable else 0)
        for observable in [None, *each]:
            suffix = "" if observable is None else f", observable {observable}"
            title, found = source.metadata["circuit"] + suffix, {}
            for name, decoder in decoders.items():
                try:
                    found[name] = own = accounts.collect(name, decoder, observable, effort)
                except KeyboardInterrupt:
                    raise KeyboardInterrupt(f"The same command resumes from {args.out}.") from None
                _show(f"{source.name}{suffix}, decoded by {name}", [own[by] for by in groupings])
                maps += [(f"{title}, {name}", own["qubit"], coordinates)] if coordinates else []
            charts += [(title, {name: own[by] for name, own in found.items()}) for by in groupings]
    print("A slope of 2 means that 1% less of that noise gives 2% fewer logical errors.")
    figures = {"budget": shares_figure(charts)} | ({"qubits": qubits_figure(maps)} if maps else {})
    write_figures(args, figures)


def _plan(args: argparse.Namespace, source: Source) -> tuple[Accounts, list[str], Coordinates]:
    """A source's grouped noise, the groupings to list, and the places of its qubits on a map."""
    circuit = source.circuit
    usual = "instruction" if circuit and not has_tagged_noise(circuit) else "tag"
    groupings = list(dict.fromkeys(args.by or [usual]))
    places = {qubit: at for qubit, at in circuit.get_final_qubit_coordinates().items() if at}
    mapped = ["qubit"] if places and "qubit" not in groupings else []
    return Accounts(source, groupings + mapped), groupings, places


def _show(title: str, budgets: list[Budget]) -> None:
    print(title, f"  {budgets[0].headline()}", sep="\n")
    if not budgets[0].runs_agree:
        print(f"  {DISAGREEMENT}")
    print("", *(f"{budget}\n" for budget in budgets), sep="\n", flush=True)
