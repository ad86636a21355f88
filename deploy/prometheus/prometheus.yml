global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: exchange
    static_configs: [{targets: ["exchange:9100"]}]
  - job_name: grid
    static_configs: [{targets: ["grid:9100"]}]
  - job_name: settlement
    static_configs: [{targets: ["settlement:9100"]}]
  - job_name: allocation
    static_configs: [{targets: ["allocation:9100"]}]
