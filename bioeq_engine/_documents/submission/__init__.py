"""The folder that an agency is handed: report, tables, data sets, inputs and a manifest."""
