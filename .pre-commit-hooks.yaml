- id: shipway-notes
  name: Check the release notes
  description: Finds placeholders among real entries, and a missing or doubled pending section
  entry: shipway notes check --allow-empty
  language: system
  pass_filenames: false
  always_run: true
