# TESTBED_DASHBOARDS, in Grafana's environment, is the folder of JSON files.
apiVersion: 1

providers:
  - name: testbed
    folder: testbed
    type: file
    options:
      path: $TESTBED_DASHBOARDS
