"""What a script written for PyMatching may ask for, and we leave out."""

_MATRIX = (
    "Build a check matrix with one column for each edge, and pass it to Dilution.from_check_matrix."
)
_EDGES = "Use decode_to_edges_array, or the correction of decode_detailed."
_READ = "Read Dilution.check_matrix and Dilution.observables_matrix, whose columns are the edges."

_LEFT_OUT = {
    _MATRIX: (
        "add_edge",
        "add_boundary_edge",
        "set_boundary_nodes",
        "ensure_num_fault_ids",
        "from_networkx",
        "load_from_check_matrix",
        "load_from_networkx",
        "load_from_retworkx",
        "load_from_rustworkx",
    ),
    _EDGES: ("decode_to_matched_dets_array", "decode_to_matched_dets_dict"),
    _READ: (
        "boundary",
        "edges",
        "get_boundary_edge_data",
        "get_edge_data",
        "has_boundary_edge",
        "has_edge",
        "num_edges",
        "num_nodes",
        "to_networkx",
        "to_retworkx",
        "to_rustworkx",
    ),
    "Sample shots with stim, or errors with numpy.": ("add_noise",),
    "Use the command `sinter-dilution draw`, or Dilution.describe.": ("draw",),
}
_ALTERNATIVES = {name: advice for advice, names in _LEFT_OUT.items() for name in names}

#: PyMatching's older names of arguments.
ALIASES = {
    "spacelike_weights": "weights",
    "measurement_error_probability": "measurement_error_probabilities",
}


def no_attribute(name: str) -> AttributeError:
    if name in _ALTERNATIVES:
        return AttributeError(f"Dilution leaves out PyMatching's {name}. {_ALTERNATIVES[name]}")
    return AttributeError(f"'Dilution' has no attribute {name!r}")


def no_graph(given: object) -> ValueError:
    return ValueError(
        "Expected a check matrix, a stim.DetectorErrorModel or a stim.Circuit, but got "
        f"{type(given).__name__}. A graph cannot be built edge by edge. {_MATRIX}"
    )


class NamesAlternatives(type):
    """Explains a missing class method, as `__getattr__` does for an instance."""

    def __getattr__(cls, name: str) -> object:
        raise no_attribute(name)
