"""MS and cavity selection for variables with several states. docs/states.md describes them."""
