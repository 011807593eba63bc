# An automation that tells the operators of a blocked day, or of any other failed run.
# Make a notification block in Prefect's UI, put its id below, and run:
#   prefect automation create --from-file deploy/alert.yaml
name: gridtoll run failed
trigger:
  type: event
  posture: Reactive
  match:
    prefect.resource.id: prefect.flow-run.*
  match_related:
    prefect.resource.role: flow
    prefect.resource.name: [settle, backfill, invoice]
  expect: [prefect.flow-run.Failed, prefect.flow-run.Crashed]
  threshold: 1
actions:
  - type: send-notification
    block_document_id: 00000000-0000-0000-0000-000000000000
    subject: "gridtoll: {{ flow_run.name }} failed"
    body: "{{ flow_run.state.message }}"
