"""The compiled simulator. Internal: its arrays and kernels may change in any release."""
