"""What each tuning heuristic gains. Run ``python -m benchmarks.ablation [FAMILY ...]``."""
