"""Each asset's condition as the world sees it: forecast, next inspection and life alarms."""
