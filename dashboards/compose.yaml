# Mosquitto, InfluxDB and Grafana for one lab PC, with the testbed's dashboards.
#
#   GRAFANA_PASSWORD=... docker compose up -d
#   testbed run experiment.toml --influx-url http://127.0.0.1:8086
#   then open http://127.0.0.1:3000 and log in as admin
#
# Mosquitto and InfluxDB ask for no login here, so every port is published on
# loopback only. Add logins before you publish one on another address.
name: testbed

services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports:
      - "127.0.0.1:1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro

  influxdb:
    image: influxdb:1.8
    restart: unless-stopped
    ports:
      - "127.0.0.1:8086:8086"
    environment:
      INFLUXDB_DB: testbed
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
    volumes:
      - influxdb:/var/lib/influxdb

  grafana:
    image: grafana/grafana:12.3.0
    restart: unless-stopped
    depends_on:
      - influxdb
    ports:
      - "127.0.0.1:3000:3000"
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for the Grafana user admin}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      TESTBED_INFLUX_URL: http://influxdb:8086
      TESTBED_INFLUX_BUCKET: testbed
      TESTBED_DASHBOARDS: /etc/grafana/testbed
    volumes:
      - ./provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana:/etc/grafana/testbed:ro
      - grafana:/var/lib/grafana

volumes:
  influxdb:
  grafana:
