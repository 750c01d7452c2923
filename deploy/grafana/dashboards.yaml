apiVersion: 1
providers:
  - name: SurgeFuse
    folder: SurgeFuse
    type: file
    options:
      path: /etc/grafana/dashboards
