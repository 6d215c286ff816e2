"""The Optuna study. Only this folder imports Optuna."""

from .optuna_study import save_study, suggestion
