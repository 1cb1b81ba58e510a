"""Lays any graph out along its length, so that each window is a range of its variables."""

from dataclasses import dataclass

from sinter_dilution._general.windows import Part, order_graph
from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.noise import correlation, describe_faults
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.sparse import labels_of
from sinter_dilution._problem.problem import Layout, Problem


@dataclass(frozen=True)
class GeneralLayout(Layout):
    parts: list[Part]

    def describe(self, problem: Problem) -> dict[str, str]:
        return {
            "layout": "general graph" if self.graph.has_only_edges else "hypergraph",
            "noise": describe_faults(problem.weights, correlation(problem.wiring, problem.table)),
        }


@remembered
def lay_out_graph(graph: Graph) -> GeneralLayout:
    places, order, parts = order_graph(graph)
    graph, count = graph.reordered(order), int(places.max(initial=-1)) + 1
    return GeneralLayout(graph, places, count, labels_of(graph.observables), None, parts)
