# The settings of dataverse-ingest, for /etc/dataverse-ingest/config.yml. docs/settings.md describes every key.
# Relative paths start at this file's folder. Times are written as 500ms, 10s, 5m or 1h.
# A line that is commented out shows the default, or an example where there is none.
# After an edit: sudo dataverse-ingest doctor && sudo systemctl reload dataverse-ingest

# The journal, which makes each deposit happen once. Keep it on a local disk, and back it up.
state_dir: /var/lib/dataverse-ingest

# One short line for each event. json: for a log collector. auto, the default: JSON unless on a terminal.
log: text

repositories:
  main:
    url: https://dataverse.example.org
    # The token is the systemd credential of this name, from credentials/main beside this file.
    # Without systemd, set token_file, or token_env with the name of a variable.
    # token_file: token
    # late_answer: 10s           # how long a lost request may still take effect
    # timeout: 60s               # for one answer; it grows with the size of the dataset
    # lock_timeout: 1h           # a dataset that stays locked for longer fails its deposit
    # max_backoff: 3m            # the longest wait between tries during an outage
    # concurrency: 4             # how many deposits may have a request under way
    # max_publications: 32       # how many may be pending at once: 8 times concurrency, at least 16
    # direct_upload: auto        # always, never: whether files go straight to the S3 store
    # ca_file: ca.pem            # for a server with a private certificate authority

areas:
  imports:
    # These two must be on one mount.
    inbox: /srv/ingest/inbox
    outbox: /srv/ingest/outbox
    repository: main
    collection: root             # the alias of the collection that gets new datasets
    trust: depositor             # curator: bags may publish beyond `publish`, grant roles and more; see docs/trust.md
    folders: true                # a plain folder with a dataset.yml is a deposit too; false: only bags
    unseen: ask                  # send: a submit that came with the copy may delete and open files unseen
    # checks: advise             # or {profile: recommended, personal-data: reject}; see docs/curation.md
    # approval: checks           # always: every deposit waits for `dataverse-ingest approve`
    # also: []                   # further places for each deposit: [{repository: mirror, collection: root}]
    # mode: watch                # on-request: only through the control API
    # publish: major             # minor, draft, review; for bags of the simple form
    # bags: strict               # lenient: stale manifests only warn
    # names: reject              # repair: rename what Dataverse forbids
    # tabular_ingest: false      # whether Dataverse may convert tables to .tab
    # updates: area              # collection, any, none: which datasets a deposit may update
    # settle: 10s                # a deposit starts when nothing in it has changed for this long
    # grace: 5m                  # one that looks half copied is judged after this long

# Archival packages of all that is published; see docs/preservation.md.
# archives:
#   vault: {repository: main, collection: root, folder: /srv/ingest/aips, every: 1h, format: 7z}

# Mail to curators and depositors; see docs/mail.md. Off unless this is set.
# mail: {host: smtp.example.org, sender: archive@example.org, curators: [curators@example.org], depositor_domains: [example.org]}

# The control API, /status, /health and /metrics. Off unless this is set.
# http:
#   listen: "127.0.0.1:20360"
