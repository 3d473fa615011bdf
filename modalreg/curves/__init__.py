"""What the models of several ordered curves share: constraints, prediction and plots."""
