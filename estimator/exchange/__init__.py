"""Models and problems to and from other tools, as SBML and PEtab. Both need the `exchange` extra."""
