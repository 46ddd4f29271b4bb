import pytest

from tidepath.readers.graphs.tntp import read_network, read_trips
from tidepath.studies.assignment.tntp_problem import tntp_problem


@pytest.fixture
def problem_of(tmp_path):
    """A problem, through TNTP files. A link (tail, head, a, b) costs a + b × flow."""

    def make(links, trips, first_through=1):
        rows = [f"{u} {v} 1 0 {a or 1e-9} {b / (a or 1e-9)} 1 0 0 1 ;" for u, v, a, b in links]
        (tmp_path / "net.tntp").write_text(
            f"<FIRST THRU NODE> {first_through}\n<NUMBER OF LINKS> {len(links)}\n" + "\n".join(rows)
        )
        (tmp_path / "trips.tntp").write_text(
            "".join(f"Origin {u}\n{v} : {count};\n" for (u, v), count in trips.items())
        )
        network = read_network(tmp_path / "net.tntp")
        return tntp_problem(network, read_trips(tmp_path / "trips.tntp", network))

    return make
