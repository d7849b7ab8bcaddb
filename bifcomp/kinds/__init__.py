"""Each kind of special point or curve as one record, with its defining system.

`kind.py` has the record. The kinds of codimension 1 are in `steady.py` (a zero eigenvalue), `faces.py` (an
equilibrium meets a face, an edge or a kink), `oscillations.py` (Hopf points and their like), `cycles.py` and
`connections.py`; those of codimension 2 are in `codimension_two.py`.
"""
