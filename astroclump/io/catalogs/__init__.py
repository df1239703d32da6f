"""From tables in any format to catalogues of YSOs."""
