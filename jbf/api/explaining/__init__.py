"""Why a forecast is what it is: its level, and the effects of seasons, holidays and regressors."""
