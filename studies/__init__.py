"""The paper's studies, run on gnmpc's public Python API. docs/theory/paper.md has what they found."""
