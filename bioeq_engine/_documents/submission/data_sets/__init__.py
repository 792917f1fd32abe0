"""The data of a study as workbooks and SAS transport files."""
