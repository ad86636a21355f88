apiVersion: 1
providers:
  - name: Tieline
    type: file
    options: {path: /etc/tieline/dashboards}
