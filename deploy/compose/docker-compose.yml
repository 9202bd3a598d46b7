# Two parties with their own files, each in a container that mounts only its own folder. In this folder:
#   diagsdp provision --agents north=north,south=south --orchestrator-host orchestrator --out sites
#   put each party's edges.csv into sites/north and sites/south
#   SITE_OWNER=$(id -u):$(id -g) docker compose run --rm --use-aliases orchestrator
# For one owner's problem, `diagsdp split --compose` writes such a file.
x-site: &site
  image: ${DIAGSDP_IMAGE:-diagsdp}
  user: ${SITE_OWNER:?set it to the user and group that own the folders in sites}
  working_dir: /site
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]

networks:
  cluster:
    internal: true

services:
  orchestrator:
    <<: *site
    command: [orchestrator, start, --config, orchestrator.yaml]
    volumes: ["./sites/orchestrator:/site"]
    depends_on: [north, south]
  north:
    <<: *site
    command: [agentd, --config, north.yaml]
    volumes: ["./sites/north:/site"]
    restart: unless-stopped
  south:
    <<: *site
    command: [agentd, --config, south.yaml]
    volumes: ["./sites/south:/site"]
    restart: unless-stopped
