# Replicas behind nginx, at http://127.0.0.1:8000. See docs/deployment.md.
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # A last upload, the longest book and its answer.
  stop_grace_period: 120s

services:
  pricer:
    <<: *confined
    build: .
    image: american-options
    pull_policy: build
    environment:
      PRICER_API_KEYS: ${PRICER_API_KEYS:-}
      PRICER_CORS_ORIGINS: ${PRICER_CORS_ORIGINS:-}
      PRICER_ROOT_PATH: ${PRICER_ROOT_PATH:-}
    tmpfs: ["/tmp:size=1g,mode=1777"]
    deploy:
      replicas: ${REPLICAS:-2}
      resources:
        limits: {cpus: "${REPLICA_CPUS:-1}", memory: 4g}

  proxy:
    <<: *confined
    image: nginx:1.28-alpine
    user: "101:101"
    entrypoint: [nginx, -p, /tmp, -e, stderr, -c, /etc/nginx/nginx.conf]
    volumes: ["./docker/nginx.conf:/etc/nginx/nginx.conf:ro"]
    # Bodies wait here, so that they can be sent again to another replica.
    tmpfs: ["/tmp:size=2g,mode=1777"]
    # Without root, nginx can raise its own limit no higher than this.
    ulimits: {nofile: 16384}
    ports: ["${PUBLISH_HOST:-127.0.0.1}:${PUBLISH_PORT:-8000}:8080"]
    depends_on:
      pricer: {condition: service_healthy, restart: true}
