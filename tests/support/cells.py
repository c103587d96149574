"""What a table's cell might hold, for fuzzing the readers."""

from hypothesis import strategies as st

CELLS = st.one_of(
    st.text(max_size=8),
    st.text("0123456789.,:-+eE <dh/", max_size=12),
    st.floats().map(str),
    st.floats(-30, 400).map(str),
    st.integers().map(str),
    st.datetimes().map(str),
    st.sampled_from(["", "na", "yes", "2460708.5", "60708.5", "1e308", "5e-324", "x" * 300]),
)
