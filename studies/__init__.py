"""The paper's studies, run on gnmpc's public Python API. docs/paper.md has what they found."""
