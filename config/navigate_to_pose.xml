<!--
  For Nav2's NavigateToPose, from Jazzy on: Nav2 plans and recovers, flat_controller drives.
  In a tree of your own, it is enough to give FollowPath the server_name and server_timeout below.
-->
<root BTCPP_format="4" main_tree_to_execute="Navigate">
  <BehaviorTree ID="Navigate">
    <RecoveryNode number_of_retries="4">
      <PipelineSequence>
        <!-- The controller sees no obstacles, so only a new plan leads round one. -->
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"
                             error_code_id="{compute_path_error_code}"/>
        </RateController>
        <!-- Python takes longer than the default of 20 ms to read a long path. -->
        <FollowPath server_name="flat_controller/follow_path" server_timeout="5000" path="{path}"
                    error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sequence>
        <Fallback>
          <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}"/>
          <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}"/>
        </Fallback>
        <ReactiveFallback>
          <GoalUpdated/>
          <Sequence>
            <!-- The controller brakes and sends zeros on the topic that the recoveries use. -->
            <Wait wait_duration="2.0"/>
            <RoundRobin>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
              <BackUp backup_dist="0.2" backup_speed="0.1"/>
            </RoundRobin>
          </Sequence>
        </ReactiveFallback>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
