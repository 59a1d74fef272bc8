"""The daily call of `tenkcast retrain --if-due`, in the words of each system's own scheduler."""
