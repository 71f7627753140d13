# Grafana fills in the variables from its own environment.
apiVersion: 1

datasources:
  - name: testbed
    uid: testbed-influxdb # the dashboards ask for this
    type: influxdb
    access: proxy
    url: $TESTBED_INFLUX_URL
    jsonData:
      version: InfluxQL
      dbName: $TESTBED_INFLUX_BUCKET
      httpMode: POST
      timeInterval: 100ms # the default, 10s, would flatten short runs
    # For a server that wants a token (USER:PASSWORD on 1.8), uncomment:
    #  httpHeaderName1: Authorization
    #secureJsonData:
    #  httpHeaderValue1: Token $TESTBED_INFLUX_TOKEN
