# A federation of three parties on the bundled digits, and with `up sandbox` a clinical one.
# docs/operating.md explains both, and how memfhe writes such a file for your own federation.

x-hardened: &hardened
  pull_policy: never  # the images are built here; no registry's namesake may get a kit
  init: true
  read_only: true
  tmpfs: ["/tmp:exec,mode=1777"]  # the compiled circuit is loaded from here
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits: {core: 0}  # a dump would hold keys, rows or a model
  restart: unless-stopped
  stop_grace_period: 40s
  logging:
    driver: json-file  # the daemon's default may be one, such as journald, that refuses these
    options: {max-size: 10m, max-file: "10"}
  environment: [MEMFHE_AUDIT_LOG=-]
  depends_on:
    provision: {condition: service_completed_successfully}

# One service builds each image, and the others that use it come after that one.
x-build: &build
  context: .
  args: [BASE_IMAGE, IMAGES]

x-health: &health
  test: [CMD, memfhe-probe, "https://127.0.0.1:8443/readyz"]
  interval: 10s
  start_period: 60s

x-party: &party
  <<: *hardened
  image: memfhe-party:${MEMFHE_TAG:-latest}
  command: serve party
  healthcheck: *health

x-service: &service
  <<: *hardened
  image: memfhe-service:${MEMFHE_TAG:-latest}
  healthcheck: *health

services:
  # Runs once, as the organiser. It makes no encryption key: the gateway does, in the user's kit.
  provision:
    <<: *party
    build: {<<: *build, target: party}
    command: demo --provision /kits
    depends_on: {}
    restart: "no"
    healthcheck: {disable: true}
    network_mode: none
    volumes:
      - organiser:/kits
      - cloud:/kits/cloud
      - cluster:/kits/cluster
      - clinic:/kits/clinic
      - hospital:/kits/hospital
      - lab:/kits/lab
      - user:/kits/user

  cloud:
    <<: *service
    build: {<<: *build, target: service}
    command: serve cloud
    environment: [MEMFHE_AUDIT_LOG=-, MEMFHE_SCHEDULER]
    volumes: ["cloud:/kit"]
    networks: [default, cluster]

  clinic: {<<: *party, volumes: ["clinic:/kit"]}
  hospital: {<<: *party, volumes: ["hospital:/kit"]}

  # An outbound party. Its one port is on its own loopback, for the health check. The second
  # address is for a volume in which release 0.1.0 made it a party that listens.
  lab:
    <<: *party
    command: serve party --port 8443
    volumes: ["lab:/kit"]
    healthcheck:
      <<: *health
      test: [CMD, memfhe-probe, "http://127.0.0.1:8443/readyz", "https://127.0.0.1:8443/readyz"]

  gateway:
    <<: *service
    command: serve gateway --host 0.0.0.0
    depends_on: &after-cloud
      provision: {condition: service_completed_successfully}
      cloud: {condition: service_started}
    environment: [MEMFHE_AUDIT_LOG=-, MEMFHE_PASSPHRASE]
    volumes: ["user:/kit"]
    ports: ["127.0.0.1:${MEMFHE_GATEWAY_PORT:-8000}:8000"]
    healthcheck: {<<: *health, test: [CMD, memfhe-probe, "http://127.0.0.1:8000/readyz"]}

  scheduler:
    <<: *service
    profiles: [dask]
    depends_on: *after-cloud
    command: serve scheduler --host 0.0.0.0
    volumes: ["cluster:/kit:ro"]
    networks: [cluster]
    healthcheck: {<<: *health, test: [CMD, memfhe-probe, scheduler, "8786"]}

  worker:
    <<: *service
    profiles: [dask]
    depends_on: *after-cloud
    command: serve worker --scheduler tls://scheduler:8786 --workers 1
    volumes: ["cluster:/kit:ro"]
    networks: [cluster]
    healthcheck: {<<: *health, test: [CMD, memfhe-probe, scheduler, "8786"]}

  # All of a federation in one container, which is fit only for public data. Its log has the link.
  sandbox:
    <<: *hardened
    profiles: [sandbox]
    image: memfhe-sandbox:${MEMFHE_TAG:-latest}
    build: {<<: *build, target: party}
    command: sandbox /kit --host 0.0.0.0 --port ${MEMFHE_SANDBOX_PORT:-8001}
    depends_on: {}
    environment: []
    volumes: ["sandbox:/kit"]
    ports: ["127.0.0.1:${MEMFHE_SANDBOX_PORT:-8001}:${MEMFHE_SANDBOX_PORT:-8001}"]
    healthcheck:
      <<: *health
      test: [CMD, memfhe-probe, "http://127.0.0.1:${MEMFHE_SANDBOX_PORT:-8001}/readyz"]

networks:
  cluster: {internal: true}

volumes:
  {organiser: {}, cloud: {}, cluster: {}, clinic: {}, hospital: {}, lab: {}, user: {}, sandbox: {}}
