"""The estimators with which Yao et al. (2023) compare their modal interval."""
