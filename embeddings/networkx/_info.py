"""What NetworkX asks of a backend each time it is imported. This module must import nothing."""


def backend_info() -> dict[str, object]:
    note = {"additional_docs": "Accepts float weights and demands. Declines integers too large for float64."}
    return {
        "backend_name": "transship",
        "project": "transship",
        "package": "transship",
        "short_summary": "Exact minimum-cost flow by a compiled network simplex.",
        "functions": dict.fromkeys(("min_cost_flow", "min_cost_flow_cost", "network_simplex"), note),
    }
