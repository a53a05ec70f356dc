"""From whatever was downloaded to sheets of cells. All files are opened here."""
